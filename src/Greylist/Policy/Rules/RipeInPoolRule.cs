namespace Greylist.Policy.Rules;

internal static class RipeInPoolRule
{
    private static readonly Verdict Ripe = new(
        Outcome.Admit,
        Rule.RipeInPool,
        "Another host of the same sender has waited long enough, so a retry from this one passes.")
    {
        Effect = Effect.Whiten,
    };

    public static async ValueTask<Verdict?> JudgeAsync(Facts facts)
    {
        if (await facts.TripletAsync() is not { Pool: { Count: > 0 } pool })
            return null;
        var ripe = pool.Where(facts.IsRipe);
        if ((await SpfPool.FindAsync(facts, ripe) ?? await BouncePool.FindAsync(facts, ripe)) is not { } earlier)
            return null;
        var source = $"{facts.Attempt.SpfDomain}, first tried from {earlier.Client}";
        return Ripe with { Row = earlier, Waited = facts.Now - earlier.FirstSeen, Source = source };
    }
}
