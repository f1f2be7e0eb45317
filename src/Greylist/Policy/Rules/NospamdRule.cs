namespace Greylist.Policy.Rules;

internal static class NospamdRule
{
    private static readonly Verdict Allowed =
        new(Outcome.Relay, Rule.Nospamd, "The client is in an allow table, and is never greylisted.");

    public static Verdict? Route(Address client, ILists lists) =>
        lists.AllowedBy(client) is { } table ? Allowed with { Source = table } : null;
}
