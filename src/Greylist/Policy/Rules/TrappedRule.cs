namespace Greylist.Policy.Rules;

internal static class TrappedRule
{
    private static readonly Verdict Trapped =
        new(Outcome.Tarpit, Rule.Trapped, "The client is trapped: it wrote to a spamtrap, or was entered by hand.");

    public static Verdict? Route(Entry? entry) => entry is { Kind: EntryKind.Trapped } ? Trapped : null;

    /// <summary>For the rest of the session in which the trap was sprung.</summary>
    public static ValueTask<Verdict?> JudgeAsync(Facts facts) =>
        new(Route(facts.Entries.Find(facts.Attempt.Client)) is { } trapped ? trapped with { Outcome = Outcome.Defer } : null);
}
