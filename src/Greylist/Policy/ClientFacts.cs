using Greylist.Policy.DnsLists;
using Greylist.Spf;

namespace Greylist.Policy;

/// <summary>
/// What DNS says about one client, for the length of its session. Each look-up is made once, and all waiting is on one budget.
/// </summary>
/// <param name="dns">Null where DNS must not be asked. Then the client has no name, and passes nobody's SPF.</param>
internal sealed class ClientFacts(Address address, PolicyDns? dns, DnsBudget budget, TimeProvider time) : IDisposable
{
    private static readonly ClientName NameUnknown = new(null, null, AnyFailed: true);

    /// <summary>A list that is silent must not use up the time that SPF needs.</summary>
    private static readonly TimeSpan KeptFromLists = TimeSpan.FromSeconds(1);

    private CancellationTokenSource? deadline;
    private Task<ClientName>? name;
    private (Attempt Attempt, SenderStanding Standing)? lastSpf;

    public Address Address => address;

    public DnsBudget Budget => budget;

    /// <summary>What the DNS lists have said so far; null until they are asked.</summary>
    public ListScore? Score { get; private set; }

    /// <summary>Whether the client's door can let mail through.</summary>
    public required bool CanAdmit { get; init; }

    /// <summary>The learning of a retry's domain, which goes on beside its delivery. A replay waits for it.</summary>
    public Task Learning { get; set; } = Task.CompletedTask;

    /// <summary>Ends the look-ups that run beside the session.</summary>
    private CancellationToken Deadline => (deadline ??= new CancellationTokenSource(DnsBudget.Allowance, time)).Token;

    /// <summary>For a door whose mail server has looked the name up already.</summary>
    public void Know(ClientName known) => name = Task.FromResult(known);

    /// <summary>Starts the look-up, so that it is done by the time that a rule asks.</summary>
    public Task<ClientName> LookUpName() => name ??= dns is null || budget.IsSpent
        ? Task.FromResult(NameUnknown)
        : dns.Resolver.NameAsync(address, Deadline);

    public async ValueTask<ClientName> NameAsync() => await budget.AwaitAsync(LookUpName()) ?? NameUnknown;

    public ListScore LookUpLists() => Score ??=
        dns is not { Lists.All.Count: > 0 } || budget.IsSpent ? ListScore.None : dns.Lists.LookUp(address, Deadline);

    public async ValueTask<ListScore> ScoreAsync()
    {
        await budget.SpareAsync(LookUpLists().Answered, KeptFromLists);
        return LookUpLists();
    }

    /// <summary>What the sender's domain says of the attempt's client, which for a pool may be another than this one.</summary>
    public async ValueTask<SenderStanding> SpfAsync(Attempt attempt)
    {
        if (dns is null)
            return SenderStanding.Neutral;
        if (lastSpf is var (asked, known)
            && (asked.Client, asked.Sender.Address, asked.Helo) == (attempt.Client, attempt.Sender.Address, attempt.Helo))
            return known;
        var standing = await budget.SpendAsync(
            cancel => dns.Spf.StandingAsync(attempt.Client, attempt.Sender.Address, attempt.Helo, cancel));
        if (attempt.Client == address)
            lastSpf = (attempt, standing);
        return standing;
    }

    /// <summary>Whether the name resolves to the host, which for a pool may be another than this client.</summary>
    public async ValueTask<bool> ResolvesToAsync(DomainName host, Address expected) =>
        dns is not null && await budget.SpendAsync(cancel => dns.Resolver.ResolvesToAsync(host, expected, cancel));

    /// <summary>Queries that have not been sent yet are dropped, so that clients who leave at once pile nothing up.</summary>
    public void Dispose()
    {
        if (deadline is { IsCancellationRequested: false })
            deadline.Cancel();
        deadline?.Dispose();
    }
}
