namespace Greylist.Policy.Rules;

internal static class PausedRule
{
    private static readonly Verdict Paused = new(Outcome.Admit, Rule.Paused, "Greylisting is paused for this recipient.");

    /// <summary>A recipient that is only guessed is covered by no pause but the one for everyone.</summary>
    public static ValueTask<Verdict?> JudgeAsync(Facts facts) =>
        new(facts.Entries.FindPause(facts.Attempt.RecipientIsGuess ? Mailbox.Null : facts.Attempt.Recipient) is { } pause
            ? Paused with { Source = pause.Name.Length > 0 ? pause.Name : null }
            : null);
}
