namespace Greylist.Policy.Rules;

internal static class RipeRule
{
    private static readonly Verdict Ripe =
        new(Outcome.Admit, Rule.Ripe, "The wait is over: the sender's next retry passes, and makes the client white.")
        {
            Effect = Effect.Whiten,
        };

    public static async ValueTask<Verdict?> JudgeAsync(Facts facts) =>
        await facts.TripletAsync() is { IsNew: false, Row: var row } && facts.IsRipe(row)
            ? Ripe with { Row = row, Waited = facts.Now - row.FirstSeen }
            : null;
}
