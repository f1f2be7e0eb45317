using Greylist.Spf;

namespace Greylist.Policy;

/// <summary>Recognises a retry that comes from another host of the same sender.</summary>
internal static class SpfPool
{
    /// <summary>The most earlier clients whose SPF result is looked up for one attempt.</summary>
    public const int MostChecks = 8;

    /// <summary>The first of the ripe rows whose client passes SPF for the same domain as the attempt's client does.</summary>
    public static async Task<TripletRow?> FindAsync(Facts facts, IEnumerable<TripletRow> ripe)
    {
        var (attempt, domain) = (facts.Attempt, facts.Attempt.SpfDomain);
        var candidates = ripe
            .Where(row => domain is not null && domain == row.FirstAttempt().SpfDomain)
            .OrderBy(row => (row.Triplet.Sender != attempt.Sender, row.PassedAt is not null, row.FirstSeen))
            .DistinctBy(row => row.Client)
            .Take(MostChecks)
            .ToList();
        if (candidates.Count == 0 || await facts.SpfAsync() != SenderStanding.Passes)
            return null;
        foreach (var row in candidates)
        {
            if (await facts.Client.SpfAsync(row.FirstAttempt()) == SenderStanding.Passes)
                return row;
        }
        return null;
    }
}
