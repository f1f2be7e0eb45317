namespace Greylist.Policy.Rules;

internal static class WhiteRule
{
    private static readonly Verdict White =
        new(Outcome.Relay, Rule.White, "The client is white: it passed greylisting, or was entered by hand.");

    public static Verdict? Route(Entry? entry) => entry is { Kind: EntryKind.White } ? White : null;
}
