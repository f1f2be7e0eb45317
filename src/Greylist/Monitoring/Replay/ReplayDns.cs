using Greylist.Policy;
using Greylist.Policy.DnsLists;
using Greylist.Spf;

namespace Greylist.Monitoring.Replay;

/// <summary>Today's DNS, for a replay. A dead resolver is given up, but not a live one that meets dead domains.</summary>
internal sealed class ReplayDns(DnsResolver resolver, WidthGuard guard, IEnumerable<DnsListSite> lists, TimeProvider time)
{
    private DnsBudget budget = new(time);
    private bool timedOut;
    private bool givenUp;

    public PolicyDns Policy { get; } = new(resolver, guard, new DnsListSet(lists, resolver, time));

    /// <summary>How SPF in the replay may differ from what it was; null if it played no part.</summary>
    public string? Caveat =>
        givenUp ? "SPF: the resolver stopped answering, and from then on no client counts as passing."
        : timedOut || budget.IsSpent || resolver.Status.Failures > 0
            ? "SPF: some look-ups failed, and those clients count as not passing."
        : resolver.Status.Queries > 0 ? "SPF records as they were then: today's were used."
        : null;

    /// <summary>The time for the next attempt's look-ups, which is none once the resolver has been given up.</summary>
    public async Task<DnsBudget> NextBudgetAsync()
    {
        if (budget.IsSpent && !givenUp)
            (timedOut, givenUp) = (true, await resolver.ProbeAsync(CancellationToken.None) is not null);
        return givenUp ? budget : budget = new DnsBudget(time);
    }
}
