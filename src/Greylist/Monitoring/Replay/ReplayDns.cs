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

    /// <summary>Otherwise a list that names nobody would pass for one that works.</summary>
    public Task TestListsAsync() => Task.WhenAll(Policy.Lists.All.Select(list => list.TestAsync()));

    /// <summary>How DNS in the replay may differ from what it was.</summary>
    public IEnumerable<string> Caveats()
    {
        if (givenUp)
            yield return "DNS: the resolver stopped answering, and from then on no client passes a test that needs it.";
        else if (timedOut || budget.IsSpent || resolver.Status.Failures > 0)
            yield return "DNS: some look-ups failed, and those clients count as not passing.";
        else if (resolver.Status.Queries > 0)
            yield return "DNS as it was then: today's answers were used, except for the reverse names that the log holds.";
        if (Policy.Lists.All.Count > 0)
            yield return "Whom the DNS lists named then. A spam host is often listed only after its run, and taken off again.";
        foreach (var list in Policy.Lists.All.Where(list => list.Fault is not null))
            yield return $"What {list.Name} says, since it was {list.Fault}.";
    }

    /// <summary>The time for the next attempt's look-ups, which is none once the resolver has been given up.</summary>
    public async Task<DnsBudget> NextBudgetAsync()
    {
        if (budget.IsSpent && !givenUp)
            (timedOut, givenUp) = (true, await resolver.ProbeAsync(CancellationToken.None) is not null);
        return givenUp ? budget : budget = new DnsBudget(time);
    }
}
