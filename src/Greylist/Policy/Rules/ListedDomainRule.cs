using Greylist.Spf;

namespace Greylist.Policy.Rules;

internal static class ListedDomainRule
{
    private static readonly Verdict Listed =
        new(Outcome.Admit, Rule.ListedDomain, "The sender's domain is listed, and the client passes its SPF.");

    public static async ValueTask<Verdict?> JudgeAsync(Facts facts) =>
        facts.DomainListing is { } listing && !facts.Attempt.SpokeEarly && await facts.SpfAsync() == SenderStanding.Passes
            ? Listed with { Source = $"{facts.Attempt.SpfDomain} at {listing}" }
            : null;
}
