namespace Greylist.Policy.Rules;

/// <summary>
/// What holds for a connection holds for its recipients. A client may have become white or blocklisted since it connected,
/// and the policy service sees recipients alone.
/// </summary>
internal static class KnownClientRule
{
    public static ValueTask<Verdict?> JudgeAsync(Facts facts) => new(facts.Route switch
    {
        { Outcome: Outcome.Relay } welcome when !facts.Attempt.SpokeEarly => welcome with { Outcome = Outcome.Admit },
        { Rule: Rule.Blocklisted or Rule.Dnsbl } listed => listed with { Outcome = Outcome.Defer },
        _ => null,
    });
}
