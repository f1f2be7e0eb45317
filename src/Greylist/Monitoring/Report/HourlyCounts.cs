namespace Greylist.Monitoring.Report;

/// <summary>What the history counts. These numbers are stored.</summary>
internal enum Measure
{
    /// <summary>Recipients that were told to try again.</summary>
    Deferred = 1,

    /// <summary>
    /// Retries that passed, with their waits. Named by the step of <see cref="HourlyCounts.WaitSteps"/> that holds them.
    /// </summary>
    Passed = 2,

    /// <summary>Triplets from this hour whose sender has not come back.</summary>
    NeverRetried = 3,

    /// <summary>Connections that were relayed, and recipients that were admitted, without a wait.</summary>
    Straight = 4,

    /// <summary>Deferrals and tarpittings that observing held back.</summary>
    Observed = 5,

    TrapHits = 6,

    /// <summary>Tarpitted connections, with the time that they stayed.</summary>
    Tarpit = 7,

    /// <summary>As <see cref="Passed"/>, by the sender's domain. Only the top of each hour is kept.</summary>
    DelayedDomain = 8,

    /// <summary>As <see cref="TrapHits"/>, by recipient. Only the top of each hour is kept.</summary>
    Trap = 9,

    /// <summary>Named by the rule and the fate of a <see cref="FirstContactCount"/>, with a space between them.</summary>
    FirstContact = 10,
}

/// <param name="Hour">Hours since 1970.</param>
internal readonly record struct CountKey(long Hour, Measure Measure, string Name = "");

/// <summary>A number of things, with the sum and the greatest of their durations in milliseconds.</summary>
internal readonly record struct Amount(long Count, long Total = 0, long Longest = 0)
{
    public static Amount operator +(Amount left, Amount right) =>
        new(left.Count + right.Count, left.Total + right.Total, Math.Max(left.Longest, right.Longest));
}

/// <summary>Counts that have not been saved yet.</summary>
internal sealed class HourlyCounts
{
    private const int MostNames = 2000;
    private const int MostInAll = 20_000;
    private const int LongestName = 100;

    private readonly Dictionary<CountKey, Amount> amounts = [];

    /// <summary>Where each step of waits begins, in minutes.</summary>
    public static IReadOnlyList<int> WaitSteps { get; } =
        [0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 45, 60, 90, 120, 180, 240, 360, 480, 720, 1080, 1440, 2160, 2880];

    public IReadOnlyDictionary<CountKey, Amount> Amounts => amounts;

    public static long HourOf(DateTimeOffset time) => time.ToUnixTimeSeconds() / 3600;

    public static DateTimeOffset StartOf(long hour) => DateTimeOffset.FromUnixTimeSeconds(hour * 3600);

    /// <summary>Names that clients choose stop being added long before the totals do.</summary>
    public void Add(CountKey key, Amount amount)
    {
        if (key.Name.Length > LongestName)
            key = key with { Name = key.Name[..LongestName] + "..." };
        var room = key.Measure is Measure.DelayedDomain or Measure.Trap ? MostNames : MostInAll;
        if (amounts.TryGetValue(key, out var before) || (amounts.Count < room && amount != default))
            amounts[key] = before + amount;
    }
}
