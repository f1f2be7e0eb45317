namespace Greylist.Policy.Rules;

internal static class ExemptRecipientRule
{
    private static readonly Verdict Exempt = new(Outcome.Admit, Rule.ExemptRecipient, "The recipient is never greylisted.");

    public static ValueTask<Verdict?> JudgeAsync(Facts facts) =>
        new(!facts.Attempt.RecipientIsGuess && facts.Lists.FindExemption(facts.Attempt.Recipient) is { } place
            ? Exempt with { Source = place }
            : null);
}
