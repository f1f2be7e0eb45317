using Greylist.Policy;

namespace Greylist.Monitoring;

/// <summary>Counts since the start. They belong to the event loop's thread.</summary>
internal sealed class TrafficCounters
{
    private readonly Dictionary<(Outcome Outcome, Rule Rule), long> verdicts = [];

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

    /// <summary>Verdicts that would have deferred or tarpitted, had we not been only observing.</summary>
    public long Observed { get; private set; }

    /// <summary>For each of <see cref="WaitLimits"/>, the retries that passed within it.</summary>
    public long[] WaitsWithin { get; } = new long[WaitLimits.Count];

    public long Waits { get; private set; }

    public TimeSpan TimeWaited { get; private set; }

    public void Count(Verdict verdict)
    {
        verdicts[(verdict.Outcome, verdict.Rule)] = verdicts.GetValueOrDefault((verdict.Outcome, verdict.Rule)) + 1;
        if (verdict.Observed is not null)
            Observed++;
        if (verdict is not { Waited: { } waited, Row.PassedAt: null })
            return;
        (Waits, TimeWaited) = (Waits + 1, TimeWaited + waited);
        for (var i = 0; i < WaitsWithin.Length; i++)
            WaitsWithin[i] += waited.TotalSeconds <= WaitLimits[i] ? 1 : 0;
    }
}
