using Greylist.Policy;

namespace Greylist.Front;

/// <summary>Counts since the start. Like the rest of the front, it belongs to the event loop's thread.</summary>
internal sealed class Tally
{
    private readonly Dictionary<(Outcome Outcome, Rule Rule), long> verdicts = [];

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

    public void Count(Verdict verdict) => verdicts[(verdict.Outcome, verdict.Rule)] = verdicts.GetValueOrDefault((verdict.Outcome, verdict.Rule)) + 1;
}
