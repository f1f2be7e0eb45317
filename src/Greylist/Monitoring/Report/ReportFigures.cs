using Row = System.Collections.Generic.KeyValuePair<Greylist.Monitoring.Report.CountKey, Greylist.Monitoring.Report.Amount>;

namespace Greylist.Monitoring.Report;

/// <summary>All that the report shows, which is also its JSON form.</summary>
internal sealed record ReportFigures
{
    private const int MostColumns = 96;
    private const int MostNames = 10;

    private static readonly int[] Steps = [1, 2, 3, 6, 12, 24, 168, 720, 8760];
    private static readonly int[] DelayBands = [0, 6, 10, 15, 30, 60, 240, 720, 1440];

    public required DateTimeOffset From { get; init; }

    public required DateTimeOffset To { get; init; }

    /// <summary>Triplets from this time on are still stored, so their senders may yet retry.</summary>
    public required DateTimeOffset AwaitedSince { get; init; }

    public required int StepHours { get; init; }

    /// <summary>Null where a firewall routes all delivered mail past the daemon.</summary>
    public required Deliveries? Deliveries { get; init; }

    public required IReadOnlyList<FirstContactCount> FirstContacts { get; init; }

    public required PeriodCounts Total { get; init; }

    public required IReadOnlyList<PeriodCounts> Periods { get; init; }

    /// <summary>Each percentile is the mean of the narrow step that holds it. Null if nothing has waited.</summary>
    public required double? MedianDelaySeconds { get; init; }

    public required double? Delay90Seconds { get; init; }

    public required double? LongestDelaySeconds { get; init; }

    public required IReadOnlyList<DelayBand> Delays { get; init; }

    public required IReadOnlyList<DelayedDomain> Domains { get; init; }

    public required IReadOnlyList<TrapHits> Traps { get; init; }

    public static ReportFigures Of(
        IReadOnlyDictionary<CountKey, Amount> counts, DateTimeOffset from, DateTimeOffset to, DateTimeOffset awaitedSince)
    {
        var (first, last) = (HourlyCounts.HourOf(from), HourlyCounts.HourOf(to));
        var step = Steps.FirstOrDefault(hours => (last / hours) - (first / hours) < MostColumns, Steps[^1]);
        var rows = counts.Where(row => row.Key.Hour >= first && row.Key.Hour <= last).Select(row => Capped(row, counts)).ToList();
        var byStep = rows.ToLookup(row => row.Key.Hour / step);
        var waits = ByName(rows, Measure.Passed)
            .Select(each => (Minutes: Text.TryParseDecimal(each.Key, int.MaxValue, out var at) ? at : 0, Amount: each.Value))
            .OrderBy(each => each.Minutes).ToList();
        var total = PeriodCounts.Of(HourlyCounts.StartOf(first), rows);
        return new ReportFigures
        {
            From = HourlyCounts.StartOf(first),
            To = to,
            AwaitedSince = awaitedSince,
            StepHours = step,
            Deliveries = new Deliveries(total.Straight, total.Passed, total.Observed),
            FirstContacts = FirstContactCount.InOrder(ByName(rows, Measure.FirstContact).Select(each =>
                each.Key.Split(' ') is [var rule, var fate] ? new FirstContactCount(rule, fate, each.Value.Count) : null)),
            Total = total,
            Periods = [.. Enumerable.Range((int)(first / step), (int)((last / step) - (first / step) + 1))
                .Select(index => PeriodCounts.Of(HourlyCounts.StartOf((long)index * step), byStep[index]))],
            MedianDelaySeconds = Percentile(waits.ConvertAll(each => each.Amount), 0.5),
            Delay90Seconds = Percentile(waits.ConvertAll(each => each.Amount), 0.9),
            LongestDelaySeconds = waits.Count == 0 ? null : waits.Max(each => each.Amount.Longest) / 1000,
            Delays = [.. DelayBands.Select((start, index) => new DelayBand(
                start * 60,
                index + 1 < DelayBands.Length ? DelayBands[index + 1] * 60 : null,
                waits.Where(each => DelayBands.LastOrDefault(band => band <= each.Minutes) == start)
                    .Sum(each => each.Amount.Count)))],
            Domains = [.. ByName(rows, Measure.DelayedDomain).OrderByDescending(each => each.Value.Total).Take(MostNames)
                .Select(top => new DelayedDomain(top.Key, top.Value.Count, top.Value.Total / 1000, top.Value.Longest / 1000))],
            Traps = [.. ByName(rows, Measure.Trap).OrderByDescending(each => each.Value.Count).Take(MostNames)
                .Select(each => new TrapHits(each.Key, each.Value.Count))],
        };
    }

    /// <summary>The store also holds triplets that this daemon never deferred: imported ones, or another host's.</summary>
    private static Row Capped(Row row, IReadOnlyDictionary<CountKey, Amount> counts)
    {
        var deferred = counts.GetValueOrDefault(new CountKey(row.Key.Hour, Measure.Deferred));
        return row.Key.Measure == Measure.NeverRetried && row.Value.Count > deferred.Count ? new Row(row.Key, deferred) : row;
    }

    private static IEnumerable<KeyValuePair<string, Amount>> ByName(IEnumerable<Row> rows, Measure measure) =>
        rows.Where(row => row.Key.Measure == measure && row.Value.Count > 0)
            .AggregateBy(row => row.Key.Name, default(Amount), (sum, row) => sum + row.Value);

    private static double? Percentile(List<Amount> steps, double share)
    {
        var left = steps.Sum(step => step.Count) * share;
        foreach (var step in steps)
        {
            if ((left -= step.Count) <= 0)
                return step.Total / step.Count / 1000;
        }
        return null;
    }
}

/// <summary>The counts of one column of the charts, or of all. See <see cref="Measure"/>.</summary>
internal sealed record PeriodCounts(
    DateTimeOffset Start, long Deferred, long Passed, long NeverRetried, long Straight,
    long Observed, long TrapHits, long Tarpitted, long TarpitSeconds)
{
    public static PeriodCounts Of(DateTimeOffset start, IEnumerable<Row> rows)
    {
        var sums = rows.AggregateBy(row => row.Key.Measure, default(Amount), (sum, row) => sum + row.Value).ToDictionary();
        return new PeriodCounts(
            start, Count(Measure.Deferred), Count(Measure.Passed), Count(Measure.NeverRetried), Count(Measure.Straight),
            Count(Measure.Observed), Count(Measure.TrapHits), Count(Measure.Tarpit),
            sums.GetValueOrDefault(Measure.Tarpit).Total / 1000);

        long Count(Measure measure) => sums.GetValueOrDefault(measure).Count;
    }
}

internal sealed record DelayBand(int FromSeconds, int? ToSeconds, long Count);

/// <param name="Domain">Empty for senders that have no valid one.</param>
internal sealed record DelayedDomain(string Domain, long Count, long TotalSeconds, long LongestSeconds);

internal sealed record TrapHits(string Recipient, long Hits);
