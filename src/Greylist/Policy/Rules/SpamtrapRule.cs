namespace Greylist.Policy.Rules;

internal static class SpamtrapRule
{
    private static readonly Verdict Sprung =
        Traps.Sprung(Rule.Spamtrap, "The recipient is a spamtrap, so the attempt would trap the client.");

    public static async ValueTask<Verdict?> JudgeAsync(Facts facts) =>
        facts.Entries.IsSpamtrap(facts.Attempt.Recipient) && !await Traps.SpareAsync(facts) ? Sprung : null;
}
