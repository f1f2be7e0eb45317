namespace Greylist.Policy.Rules;

/// <summary>No rule after this one lets an early talker in. Its triplet is stored, so that a patient retry passes.</summary>
internal static class EarlyTalkerRule
{
    private static readonly Verdict Early = new(
        Outcome.Defer,
        Rule.EarlyTalker,
        "The client spoke before the greeting had ended, and no retry passes while it does so. Its postmaster can make it wait "
        + "for the whole greeting, as RFC 5321 asks, or you can make it white or put it in a nospamd file.");

    public static async ValueTask<Verdict?> JudgeAsync(Facts facts) =>
        facts.Attempt.SpokeEarly ? Early with { Row = (await facts.TripletAsync()).Row } : null;
}
