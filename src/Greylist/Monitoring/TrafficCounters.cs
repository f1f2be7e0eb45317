using Greylist.Policy;

namespace Greylist.Monitoring;

/// <summary>Counts since the start. They belong to the event loop's thread.</summary>
internal sealed class TrafficCounters
{
    private readonly Dictionary<(Outcome Outcome, Rule Rule), long> verdicts = [];
    private readonly Dictionary<(Rule Rule, Fate Fate), long> fates = [];

    /// <summary>Raised for each verdict, on a connection or on a recipient.</summary>
    public event Action<Verdict>? Counted;

    /// <summary>The bounds of the delay histogram, in seconds.</summary>
    public static IReadOnlyList<int> WaitLimits { get; } = [60, 300, 600, 900, 1800, 3600, 7200, 14_400, 43_200, 86_400];

    public IReadOnlyDictionary<(Outcome Outcome, Rule Rule), long> Verdicts => verdicts;

    /// <summary>Connections that got a 421 for want of room.</summary>
    public long TurnedAway { get; set; }

    /// <summary>Connections that were closed to make room for better ones.</summary>
    public long Evicted { get; set; }

    public long EarlyTalkers { get; set; }

    /// <summary>Handed-over messages that a backend acknowledged.</summary>
    public long Delivered { get; set; }

    /// <summary>The time that tarpitted clients have spent with us, added up.</summary>
    public TimeSpan TimeInTarpit { get; set; }

    public Deliveries Deliveries => new(Sum(Fate.AtOnce), Sum(Fate.AfterWait), Sum(Fate.Observed));

    public List<FirstContactCount> FirstContacts =>
        FirstContactCount.InOrder(fates.Select(each => FirstContactCount.Of(each.Key.Rule, each.Key.Fate, each.Value)));

    /// <summary>For each of <see cref="WaitLimits"/>, the retries that passed within it.</summary>
    public long[] WaitsWithin { get; } = new long[WaitLimits.Count];

    public TimeSpan TimeWaited { get; private set; }

    public void Count(Verdict verdict)
    {
        var fate = Fates.Of(verdict);
        verdicts[(verdict.Outcome, verdict.Rule)] = verdicts.GetValueOrDefault((verdict.Outcome, verdict.Rule)) + 1;
        fates[(verdict.Rule, fate)] = fates.GetValueOrDefault((verdict.Rule, fate)) + 1;
        if (fate == Fate.AfterWait && verdict.Waited is { } waited)
        {
            TimeWaited += waited;
            for (var i = 0; i < WaitsWithin.Length; i++)
                WaitsWithin[i] += waited.TotalSeconds <= WaitLimits[i] ? 1 : 0;
        }
        Counted?.Invoke(verdict);
    }

    private long Sum(Fate fate) => fates.Where(each => each.Key.Fate == fate).Sum(each => each.Value);
}
