namespace Greylist.Policy.Rules;

internal static class DnswlRule
{
    private static readonly Verdict Allowed =
        new(Outcome.Admit, Rule.Dnswl, "A DNS allow list vouches for the client, so it does not wait.");

    public static async ValueTask<Verdict?> JudgeAsync(Facts facts) =>
        await facts.Client.ScoreAsync() is { Total: < 0 } score ? Allowed with { Source = $"{score}" } : null;
}
