namespace Greylist.Policy.Rules;

internal static class BlocklistedRule
{
    private static readonly Verdict Listed =
        new(Outcome.Tarpit, Rule.Blocklisted, "The client is on a blocklist, which only an entry in a nospamd file outranks.");

    public static Verdict? Route(Address client, ILists lists) => lists.BlockedBy(client) is { Count: > 0 } blocklists
        ? Listed with { Blocklists = blocklists, Source = string.Join(' ', blocklists.Select(list => list.Name)) }
        : null;
}
