using Greylist.Spf;

namespace Greylist.Policy.Rules;

internal static class LearnedDomainRule
{
    private static readonly Verdict Learned = new(
        Outcome.Admit,
        Rule.LearnedDomain,
        "The sender's domain has passed greylisting before, or one of your users wrote to it, and the client passes its SPF.");

    public static async ValueTask<Verdict?> JudgeAsync(Facts facts) =>
        facts.Options.LearnDomains && facts.Entries.Find(facts.Attempt.SpfDomain) is { } domain
        && await facts.SpfAsync() == SenderStanding.Passes
            ? Learned with { Source = domain.Name }
            : null;
}
