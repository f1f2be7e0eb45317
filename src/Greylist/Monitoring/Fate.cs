using Greylist.Policy;

namespace Greylist.Monitoring;

/// <summary>What a verdict meant for the mail. <c>status</c>, the metrics and the report all count by this.</summary>
internal enum Fate
{
    /// <summary>A connection whose recipients are still to be judged.</summary>
    Undecided,
    AtOnce,
    AfterWait,
    Deferred,
    Tarpitted,

    /// <summary>Delivered, but only because the daemon was observing.</summary>
    Observed,
}

internal static class Fates
{
    public static Fate Of(Verdict verdict) => verdict switch
    {
        { Observed: not null } => Fate.Observed,
        // A triplet that has passed before has no wait to end.
        { Waited: not null, Row: null or { PassedAt: null } } => Fate.AfterWait,
        { Outcome: Outcome.Relay or Outcome.Admit } => Fate.AtOnce,
        { Outcome: Outcome.Defer } => Fate.Deferred,
        { Outcome: Outcome.Tarpit } => Fate.Tarpitted,
        _ => Fate.Undecided,
    };
}
