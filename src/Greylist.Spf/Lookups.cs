using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;
using DnsClient;

namespace Greylist.Spf;

/// <summary>A domain's record, or the result that stands in for it and why.</summary>
internal sealed record Policy(SpfRecord? Record, SpfResult Error = SpfResult.None, string Why = "");

/// <summary>The networks that a term matches. Any other client gets <paramref name="Error"/>, if there is one.</summary>
internal sealed record Reach(IReadOnlyList<Network> Networks, bool IsVoid = false, SpfResult? Error = null, string Why = "");

/// <summary>
/// The DNS of one evaluation, as the check and the walk both need it. Each question is asked once. Thread-safe.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "A SemaphoreSlim holds nothing to release until its wait handle is used.")]
internal sealed class Lookups(DnsResolver dns, SpfRules rules, CancellationToken cancellation)
{
    /// <summary>One evaluation's share of the resolver.</summary>
    public const int MostAtOnce = 32;

    private static readonly Network[] Everything = [.. AddressSet.All.Networks];

    private readonly ConcurrentDictionary<Question, Lazy<Task<Answer>>> answers = [];
    private readonly ConcurrentDictionary<string, Task<Policy>> policies = [];
    private readonly SemaphoreSlim share = new(MostAtOnce);
    private int asked;

    public SpfRules Rules => rules;

    /// <summary>Whether questions have gone unasked for want of time or budget.</summary>
    public bool IsSpent => cancellation.IsCancellationRequested || Volatile.Read(ref asked) > rules.MostQueries;

    public Task<Answer> QueryAsync(Question question) => answers.GetOrAdd(question, key => new(() => AskAsync(key))).Value;

    public Task<Policy> PolicyAsync(string domain) => policies.GetOrAdd(domain, SelectAsync);

    /// <summary>
    /// The record behind an include or redirect. Its absence is a permerror (RFC 7208 5.2, 6.1), and so is a loop.
    /// </summary>
    public async Task<Policy> TargetAsync(string domain, Scope scope)
    {
        if (scope.IsInside(domain))
            return new Policy(null, SpfResult.PermError, $"leads back to {Text.Escape(domain)} in a loop");
        var policy = await PolicyAsync(domain);
        return policy is { Record: null, Error: SpfResult.None } ? policy with { Error = SpfResult.PermError } : policy;
    }

    /// <summary>What an all, ip4, ip6, a, mx or exists term matches, for clients of one family.</summary>
    public async ValueTask<Reach> ReachAsync(Term term, string name, bool isV6)
    {
        if (term.Kind is TermKind.All or TermKind.Ip)
            return new Reach(term.Kind == TermKind.All ? Everything : [term.Network]);

        var question = term.Kind == TermKind.Mx
            ? new(name, QueryType.MX)
            : Question.AddressOf(name, isV6 && term.Kind == TermKind.A);
        var answer = await QueryAsync(question);
        if (answer.Failure is not null)
            return new Reach([], Error: SpfResult.TempError, Why: answer.Failure);
        if (answer.IsVoid)
            return new Reach([], IsVoid: true);
        if (term.Kind == TermKind.Exists)
            return new Reach(Everything);
        if (answer.Texts.Count > rules.MostMxHosts)
            return new Reach([], Error: SpfResult.PermError, Why: $"over the limit of {rules.MostMxHosts} MX hosts");

        var hosts = term.Kind == TermKind.A
            ? [answer]
            : await Task.WhenAll(
                answer.Texts.Order(StringComparer.Ordinal).Select(host => QueryAsync(Question.AddressOf(host, isV6))));
        var failure = Array.Find(hosts, host => host.Failure is not null)?.Failure;
        var length = isV6 ? term.PrefixV6 : term.PrefixV4;
        return new Reach(
            [.. hosts.SelectMany(host => host.Addresses).Select(address => new Network(address, length))],
            Error: failure is null ? null : SpfResult.TempError,
            Why: failure ?? "");
    }

    /// <summary>RFC 7208 4.4 and 4.5.</summary>
    private async Task<Policy> SelectAsync(string domain)
    {
        var answer = await QueryAsync(new Question(domain, QueryType.TXT));
        if (answer.Failure is not null)
            return new Policy(null, SpfResult.TempError, answer.Failure);
        var (records, name) = (answer.Texts.Where(SpfRecord.IsSpf).ToList(), Text.Escape(domain));
        if (records.Count == 0)
            return new Policy(null, SpfResult.None, answer.NameExists ? $"{name} has no SPF record" : $"{name} does not exist");
        if (records.Count > 1)
            return new Policy(null, SpfResult.PermError, $"{name} has {records.Count} SPF records, where only one is allowed");
        var record = SpfRecord.Parse(records[0]);
        return record.Mistakes is [var mistake, ..] && !rules.Forgives
            ? new Policy(null, SpfResult.PermError, $"in the record of {name}, {mistake}")
            : new Policy(record);
    }

    private async Task<Answer> AskAsync(Question question)
    {
        if (Interlocked.Increment(ref asked) > rules.MostQueries)
            return Answer.Failed($"over the limit of {rules.MostQueries} DNS queries");
        // No token here: those that hold a place give it up when they are cancelled.
        await share.WaitAsync(CancellationToken.None);
        var answer = await dns.QueryAsync(question, cancellation);
        share.Release();
        return answer.Failure is null ? answer : Answer.Failed($"DNS failed for {question}: {answer.Failure}");
    }
}
