namespace Greylist.Policy.Rules;

internal static class ForeignRecipientRule
{
    private static readonly Verdict Sprung = Traps.Sprung(
        Rule.ForeignRecipient, "The recipient is outside the allowed domains, so the attempt would trap the client.");

    public static async ValueTask<Verdict?> JudgeAsync(Facts facts) =>
        facts.Attempt is { RecipientIsGuess: false, Recipient: var recipient }
        && facts.Lists.ForbiddenBy(recipient) is { } file && !await Traps.SpareAsync(facts)
            ? Sprung with { Source = file }
            : null;
}
