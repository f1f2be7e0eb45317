using System.Diagnostics.CodeAnalysis;
using DnsClient;

namespace Greylist.Spf;

/// <summary>A thread-safe stub resolver. Callers who ask the same question share one query, and everything is bounded.</summary>
/// <param name="servers">Recursive resolvers. With none, /etc/resolv.conf is read at the first query.</param>
[SuppressMessage("Design", "CA1001", Justification = "A SemaphoreSlim holds nothing to release until its wait handle is used.")]
public sealed class DnsResolver(IReadOnlyList<Endpoint> servers, TimeProvider time)
{
    /// <summary>Below dnsmasq's default of 150, and within what a server's socket buffer takes at once.</summary>
    internal const int MostInFlight = 128;
    internal const int MostWaiting = 4096;

    private static readonly Answer OutOfTime = Answer.Failed("the time allowed ran out");

    private readonly Lazy<DnsExchange> exchange =
        new(() => new DnsExchange(servers.Count > 0 ? servers : ResolvConf.Read(), time));
    private readonly SemaphoreSlim slots = new(MostInFlight);
    private readonly Lock gate = new();
    private readonly AnswerCache cache = new(time);
    private readonly Dictionary<Question, Pending> pending = [];
    private long queries;
    private long failures;
    private bool lastFailed;

    public ResolverStatus Status
    {
        get
        {
            lock (gate)
                return new(
                    exchange.IsValueCreated ? exchange.Value.Servers : servers, queries, failures, cache.Count, lastFailed);
        }
    }

    public async Task<ClientName> NameAsync(Address client, CancellationToken cancellation)
    {
        var reverse = await ReverseNames.FindAsync(new Lookups(this, SpfRules.Live, cancellation), client.Unmapped);
        var confirmed = reverse.Confirmed.FirstOrDefault(ReverseNames.IsHostName);
        return new ClientName(confirmed, confirmed ?? reverse.Claimed.FirstOrDefault(ReverseNames.IsHostName), reverse.AnyFailed);
    }

    /// <summary>Whether the address is among the name's. False if DNS fails.</summary>
    public async Task<bool> ResolvesToAsync(DomainName name, Address address, CancellationToken cancellation) =>
        (await QueryAsync(Question.AddressOf(name.Value, address.IsV6), cancellation)).Addresses.Contains(address);

    /// <summary>Asks a DNS list. The answer is not kept here, since a retry must see a listing that is minutes old.</summary>
    public async Task<ListAnswer> AskListAsync(Address client, string zone, CancellationToken cancellation)
    {
        var question = Question.AddressOf($"{ReverseNames.Reversed(client.Unmapped)}.{zone}", isV6: false);
        var answer = question.CanBeAsked
            ? await JoinAsync(question, cancellation, keep: false).ConfigureAwait(false)
            : Answer.NoSuchName;
        return new ListAnswer(answer.Addresses, ReferenceEquals(answer, OutOfTime) ? "did not answer in time" : answer.Failure);
    }

    /// <summary>Null when the resolver answers now; otherwise why it does not.</summary>
    public async Task<string?> ProbeAsync(CancellationToken cancellation)
    {
        var answer = await JoinAsync(new Question("", QueryType.NS), cancellation);
        return ReferenceEquals(answer, OutOfTime)
            ? $"{string.Join(", ", Status.Servers)} did not answer in time"
            : answer.Failure;
    }

    /// <summary>Never throws: cancellation is a failure like any other, and a name that cannot be asked does not exist.</summary>
    internal Task<Answer> QueryAsync(Question question, CancellationToken cancellation)
    {
        if (!question.CanBeAsked)
            return Task.FromResult(Answer.NoSuchName);
        lock (gate)
        {
            if (cache.Find(question) is { } known)
                return Task.FromResult(known);
        }
        return JoinAsync(question, cancellation);
    }

    private async Task<Answer> JoinAsync(Question question, CancellationToken cancellation, bool keep = true)
    {
        if (cancellation.IsCancellationRequested)
            return OutOfTime;
        Pending? query;
        bool isNew;
        lock (gate)
        {
            isNew = !pending.TryGetValue(question, out query);
            if (isNew && pending.Count >= MostInFlight + MostWaiting)
            {
                failures++;
                return Answer.Failed($"more than {MostWaiting} queries are waiting");
            }
            pending[question] = query ??= new Pending();
            (query.Callers, query.Keep) = (query.Callers + 1, query.Keep || keep);
        }
        if (isNew)
            _ = SendAsync(question, query);

        await ((Task)query.Answer.Task).WaitAsync(cancellation).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        lock (gate)
            query.Callers--;
        return query.Answer.Task.IsCompleted ? await query.Answer.Task : OutOfTime;
    }

    private async Task SendAsync(Question question, Pending query)
    {
        // The query is shared, so it must not run on the context of whoever happened to ask first.
        await slots.WaitAsync().ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
        var answer = Answer.Failed("the query could not be sent");
        var wanted = StillWanted(question, query);
        try
        {
            if (wanted)
                answer = await exchange.Value.AskAsync(question);
        }
        finally
        {
            slots.Release();
            if (wanted)
                Finish(question, query, answer);
            query.Answer.SetResult(answer);
        }
    }

    /// <summary>A query whose callers all gave up while it waited is not sent, so that a backlog clears at once.</summary>
    private bool StillWanted(Question question, Pending query)
    {
        lock (gate)
        {
            if (query.Callers > 0)
                queries++;
            else
                pending.Remove(question);
            return query.Callers > 0;
        }
    }

    private void Finish(Question question, Pending query, Answer answer)
    {
        lock (gate)
        {
            pending.Remove(question);
            lastFailed = answer.Failure is not null;
            if (lastFailed)
                failures++;
            else if (query.Keep)
                cache.Add(question, answer);
        }
    }

    private sealed class Pending
    {
        public TaskCompletionSource<Answer> Answer { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public int Callers { get; set; }

        public bool Keep { get; set; }
    }
}
