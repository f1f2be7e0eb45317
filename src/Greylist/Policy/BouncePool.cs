using Greylist.Spf;

namespace Greylist.Policy;

/// <summary>Recognises a bounce that another host of one organisation retries, by the two HELO names.</summary>
internal static class BouncePool
{
    /// <summary>The first ripe row whose client, like the attempt's, has a proven name in the same registered domain.</summary>
    public static async Task<TripletRow?> FindAsync(Facts facts, IEnumerable<TripletRow> ripe)
    {
        if (facts.Attempt is not { Sender.IsNull: true, SpfDomain: { } name })
            return null;
        var candidates = ripe
            .Where(row => row.Triplet.Sender.IsNull
                && row.FirstAttempt().SpfDomain is { } other && PublicSuffixes.OfSystem.AreRelated(name, other))
            .OrderBy(row => (row.PassedAt is not null, row.FirstSeen))
            .Take(SpfPool.MostChecks)
            .ToList();
        if (candidates.Count == 0 || !await OwnsItsNameAsync(facts.Attempt, facts.Client))
            return null;
        foreach (var row in candidates)
        {
            if (await OwnsItsNameAsync(row.FirstAttempt(), facts.Client))
                return row;
        }
        return null;
    }

    /// <summary>A provider's name for a home line resolves too, but its customers are strangers to each other.</summary>
    private static async Task<bool> OwnsItsNameAsync(Attempt attempt, ClientFacts dns) =>
        (!GenericNames.IsGeneric(attempt.SpfDomain!, attempt.Client)
            && await dns.ResolvesToAsync(attempt.SpfDomain!, attempt.Client))
        || await dns.SpfAsync(attempt) == SenderStanding.Passes;
}
