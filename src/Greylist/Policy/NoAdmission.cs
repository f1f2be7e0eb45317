namespace Greylist.Policy;

/// <summary>
/// What becomes of a verdict at a door that cannot let mail through. Such a door works as spamd does: a good client is
/// whitened and deferred, and the firewall routes its next attempt.
/// </summary>
internal static class NoAdmission
{
    public static Verdict Route(Verdict verdict) => verdict.Outcome == Outcome.Relay
        ? verdict with { Outcome = verdict.Rule == Rule.BlocklistOnly ? Outcome.Tarpit : Outcome.Converse }
        : verdict;

    /// <summary>Null for a rule that would let in one recipient alone, which no firewall can do. The next rule decides.</summary>
    public static Verdict? Judge(Verdict verdict) => verdict switch
    {
        { Outcome: not Outcome.Admit } => verdict,
        { Effect: Effect.Whiten } or { Rule: Rule.ExemptClient or Rule.ListedDomain } =>
            verdict with { Outcome = Outcome.Defer, Effect = Effect.Whiten },
        { Rule: Rule.Nospamd or Rule.White or Rule.BlocklistOnly or Rule.StoreFailed } => verdict with { Outcome = Outcome.Defer },
        _ => null,
    };
}
