using Greylist.Spf;

namespace Greylist.Policy.Rules;

internal static class LearnedDomainRule
{
    private static readonly Verdict Learned = new(
        Outcome.Admit,
        Rule.LearnedDomain,
        "The sender's domain has passed greylisting before, or one of your users wrote to it, and the client passes its SPF.");

    public static async ValueTask<Verdict?> JudgeAsync(Facts facts)
    {
        if (!facts.Options.LearnDomains || facts.Entries.Find(facts.Attempt.SpfDomain) is not { } domain)
            return null;
        if (await facts.Client.ScoreAsync() is { Total: > 0 } score)
            facts.Doubt = $"{facts.Attempt.Client} is listed by {score}";
        else if (await facts.SpfAsync() != SenderStanding.Passes)
            facts.Doubt = $"{facts.Attempt.Client} did not pass the SPF check of {domain.Name}";
        else
            return Learned with { Source = domain.Name };
        return null;
    }
}
