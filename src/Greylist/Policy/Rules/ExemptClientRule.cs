namespace Greylist.Policy.Rules;

internal static class ExemptClientRule
{
    private static readonly Verdict Exempt =
        new(Outcome.Admit, Rule.ExemptClient, "The client is exempt, by its address or by a name that resolves back to it.");

    public static async ValueTask<Verdict?> JudgeAsync(Facts facts)
    {
        var place = facts.Lists.FindExemptClient(facts.Attempt.Client);
        if (place is null && facts.Lists.NeedsClientName && await facts.Client.NameAsync() is { Confirmed: { } name })
            place = facts.Lists.FindExemptClient(name);
        return place is null ? null : Exempt with { Source = place };
    }
}
