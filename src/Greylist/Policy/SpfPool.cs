using Greylist.Spf;

namespace Greylist.Policy;

/// <summary>Recognises a retry that comes from another host of the same sender.</summary>
internal static class SpfPool
{
    /// <summary>The most earlier clients whose SPF result is looked up for one attempt.</summary>
    public const int MostChecks = 8;

    /// <summary>The first of the ripe rows whose client passes SPF for the same domain as the attempt's client does.</summary>
    public static async Task<TripletRow?> FindAsync(SenderCheck spf, Attempt attempt, IEnumerable<TripletRow> ripe, DnsBudget dns)
    {
        var domain = attempt.SpfDomain;
        var candidates = ripe
            .Where(row => domain is not null && domain == AttemptOf(row).SpfDomain)
            .OrderBy(row => (row.Triplet.Sender != attempt.Sender, row.PassedAt is not null, row.FirstSeen))
            .DistinctBy(row => row.Client)
            .Take(MostChecks)
            .ToList();
        if (candidates.Count == 0 || await PassesAsync(spf, attempt, dns) != true)
            return null;
        foreach (var row in candidates)
        {
            if (await PassesAsync(spf, AttemptOf(row), dns) == true)
                return row;
        }
        return null;
    }

    /// <summary>Null if DNS has failed, or the session's time for it is spent.</summary>
    public static Task<bool?> PassesAsync(SenderCheck spf, Attempt attempt, DnsBudget dns) =>
        dns.SpendAsync(cancel => spf.PassesAsync(attempt.Client, attempt.Sender.Address, attempt.Helo, cancel));

    private static Attempt AttemptOf(TripletRow row) => new(row.Client, row.Helo, row.Triplet.Sender, row.Triplet.Recipient);
}
