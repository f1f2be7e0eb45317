using Greylist.Policy;

namespace Greylist.Monitoring.Report;

/// <summary>
/// The stored triplets whose sender has not come back, by the hour of their one attempt. Verdicts alone cannot tell:
/// once a host is white, its other messages are relayed unseen.
/// </summary>
/// <param name="FirstWholeHour">Earlier hours have lost rows to expiry, so an older count of them is the better one.</param>
internal sealed record NeverRetried(DateTimeOffset Taken, long FirstWholeHour, IReadOnlyDictionary<long, long> ByHour)
{
    private const int MostPools = 500_000;

    public static async Task<NeverRetried> TakeAsync(
        IStore store, Func<Address, bool> isRelayed, TimeSpan greyExpiry, DateTimeOffset now, CancellationToken cancel)
    {
        // A pool's retries come from other hosts, and each leaves a row of its own with one attempt.
        HashSet<(string, Mailbox)> retried = [];
        await foreach (var row in store.ReadTripletsAsync())
        {
            cancel.ThrowIfCancellationRequested();
            if (row is { PassedAt: not null, Triplet.Sender.IsNull: false } && retried.Count < MostPools)
                retried.Add((row.Triplet.Sender.Stem, row.Triplet.Recipient));
        }

        Dictionary<long, long> byHour = [];
        // The store reaches back less than greyexp if it is new, or if that setting has been raised.
        var oldest = now;
        await foreach (var row in store.ReadTripletsAsync())
        {
            cancel.ThrowIfCancellationRequested();
            oldest = row.FirstSeen < oldest ? row.FirstSeen : oldest;
            if (row is { Attempts: 1, PassedAt: null } && !isRelayed(row.Client)
                && !retried.Contains((row.Triplet.Sender.Stem, row.Triplet.Recipient)))
            {
                byHour[HourlyCounts.HourOf(row.FirstSeen)] = byHour.GetValueOrDefault(HourlyCounts.HourOf(row.FirstSeen)) + 1;
            }
        }
        return new NeverRetried(now, Math.Max(HourlyCounts.HourOf(oldest), HourlyCounts.HourOf(now - greyExpiry)) + 1, byHour);
    }

    /// <summary>Brings saved counts up to date, by the same rule as <see cref="HistoryFile.Save"/>.</summary>
    public void Update(Dictionary<CountKey, Amount> saved)
    {
        foreach (var key in saved.Keys.Where(key => key.Measure == Measure.NeverRetried && key.Hour >= FirstWholeHour).ToList())
            saved.Remove(key);
        foreach (var (hour, count) in ByHour)
            saved.TryAdd(new CountKey(hour, Measure.NeverRetried), new Amount(count));
    }
}
