namespace Greylist.Policy.Rules;

internal static class BlocklistOnlyRule
{
    private static readonly Verdict Unlisted =
        new(Outcome.Relay, Rule.BlocklistOnly, "Only blocklists are in use, and the client is on none.");

    public static Verdict? Route(PolicyOptions options) => options.BlocklistOnly ? Unlisted : null;
}
