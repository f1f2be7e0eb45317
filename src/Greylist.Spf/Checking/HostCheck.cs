using System.Globalization;
using DnsClient;

namespace Greylist.Spf;

/// <summary>check_host of RFC 7208 4, for one client and one sender.</summary>
internal sealed class HostCheck
{
    private const int LongestExplanation = 1024;

    private readonly Lookups lookups;
    private readonly WidthGuard guard;
    private readonly Address client;
    private readonly Sender sender;
    private readonly TimeProvider? explainAt;
    private Cost cost;

    private HostCheck(Lookups lookups, WidthGuard guard, Address client, Sender sender, TimeProvider? explainAt) =>
        (this.lookups, this.guard, this.client, this.sender, this.explainAt) =
            (lookups, guard, client.Unmapped, sender, explainAt);

    /// <param name="explainAt">The clock for the explanation of a fail. With none, no explanation is looked up.</param>
    public static async Task<Verdict> RunAsync(
        Lookups lookups, WidthGuard guard, Address client, Sender? sender, TimeProvider? explainAt = null)
    {
        if (sender is null)
            return new Verdict(SpfResult.None, [], "the sender has no valid domain name");
        var policy = await lookups.PolicyAsync(sender.Domain);
        if (policy.Record is null)
            return new Verdict(policy.Error, [], policy.Why);
        var check = new HostCheck(lookups, guard, client, sender, explainAt);
        var verdict = await check.EvaluateAsync(policy.Record, new Scope(sender.Domain), decides: true);
        return verdict with { Lookups = check.cost.Lookups };
    }

    /// <param name="decides">The record's result is the final one: it was reached by redirects alone.</param>
    private async Task<Verdict> EvaluateAsync(SpfRecord record, Scope scope, bool decides)
    {
        foreach (var term in record.Terms)
        {
            if (await ApplyAsync(term, scope, decides) is not { } verdict)
                continue;
            if (decides && verdict.Result == SpfResult.Fail && term.Kind != TermKind.Redirect)
                verdict = verdict with { Explanation = await ExplainAsync(record, scope) };
            return verdict with { Chain = [new Step(scope.Domain, term.Text), .. verdict.Chain] };
        }
        return new Verdict(SpfResult.Neutral, []);
    }

    /// <summary>Null when the term does not match, and evaluation goes on.</summary>
    private async Task<Verdict?> ApplyAsync(Term term, Scope scope, bool decides)
    {
        if (Spend(new Cost(term.Lookups, 0)) is { } overrun)
            return overrun;
        var name = term.Target is { } target ? target.ExpandName(await MacrosAsync(target, scope)) : scope.Domain;
        if (term.Kind is TermKind.Include or TermKind.Redirect)
            return await FollowAsync(term, name, scope, decides);

        var reach = term.Kind == TermKind.Ptr ? await PointersAsync(name) : await lookups.ReachAsync(term, name, client.IsV6);
        var guarded = scope.Guards(term);
        if (reach.Networks.Any(network => network.Contains(client) && (!guarded || guard.Allows(network))))
            return new Verdict(term.Qualifier, []);
        return reach.Error is { } error ? new Verdict(error, [], reach.Why) : reach.IsVoid ? Spend(Cost.Void) : null;
    }

    private async Task<Verdict?> FollowAsync(Term term, string name, Scope scope, bool decides)
    {
        var policy = await lookups.TargetAsync(name, scope);
        if (policy.Record is null)
            return policy.Error == SpfResult.PermError && lookups.Rules.Forgives
                ? null
                : new Verdict(policy.Error, [], policy.Why);

        var isRedirect = term.Kind == TermKind.Redirect;
        var inner = await EvaluateAsync(policy.Record, scope.Enter(term, name), decides && isRedirect);
        if (isRedirect || inner.IsError)
            return inner;
        return inner.Result == SpfResult.Pass ? inner with { Result = term.Qualifier } : null;
    }

    private async Task<Reach> PointersAsync(string domain)
    {
        var names = await ReverseNames.FindAsync(lookups, client);
        if (names.Within(domain) is not null)
            return new Reach([Network.Host(client)]);
        // A failed look-up is no match (RFC 7208 5.5), but one that we cut short is a temperror (4.6.4).
        return lookups.IsSpent
            ? new Reach([], Error: SpfResult.TempError, Why: "the time or the queries allowed ran out")
            : new Reach([], names.IsVoid);
    }

    private Verdict? Spend(Cost more) =>
        lookups.Rules.Overrun(cost += more) is { } limit ? new Verdict(SpfResult.PermError, [], limit) : null;

    /// <summary>Anything wrong with an explanation only leaves it out (RFC 7208 6.2).</summary>
    private async Task<string?> ExplainAsync(SpfRecord record, Scope scope)
    {
        if (explainAt is null || record.Explanation is not { } target)
            return null;
        var answer = await lookups.QueryAsync(new Question(target.ExpandName(await MacrosAsync(target, scope)), QueryType.TXT));
        if (answer.Texts is not [var text] || MacroString.ParseExplanation(text) is not { } explanation)
            return null;
        var expanded = explanation.Expand(await MacrosAsync(explanation, scope));
        return expanded[..Math.Min(expanded.Length, LongestExplanation)];
    }

    /// <summary>The values of the macro letters (RFC 7208 7.2).</summary>
    private async Task<Func<char, string>> MacrosAsync(MacroString text, Scope scope)
    {
        var names = text.Uses('p') ? await ReverseNames.FindAsync(lookups, client) : null;
        return letter => letter switch
        {
            's' => $"{sender.LocalPart}@{sender.Domain}",
            'l' => sender.LocalPart,
            'o' => sender.Domain,
            'd' => scope.Domain,
            'i' => ReverseNames.Dotted(client),
            'v' => ReverseNames.Zone(client),
            'h' => sender.Helo,
            'c' => client.ToString(),
            'p' when names is { Confirmed: [var first, ..] } => names.Within(scope.Domain) ?? first,
            't' when explainAt is not null => explainAt.GetUtcNow().ToUnixTimeSeconds().ToString(CultureInfo.InvariantCulture),
            _ => "unknown",
        };
    }
}
