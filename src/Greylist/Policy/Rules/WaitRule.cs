namespace Greylist.Policy.Rules;

/// <summary>Greylisting itself, for everyone whom no other rule has decided.</summary>
internal static class WaitRule
{
    private static readonly Verdict First =
        new(Outcome.Defer, Rule.FirstAttempt, "No attempt like this is stored: it would be deferred, and its wait would begin.");

    private static readonly Verdict TooEarly =
        new(Outcome.Defer, Rule.TooEarly, "The wait is not over. Early retries do not make it longer.");

    public static async ValueTask<Verdict?> JudgeAsync(Facts facts)
    {
        var triplet = await facts.TripletAsync();
        var remaining = triplet.Row.FirstSeen + facts.Options.PassTime - facts.Now;
        return (triplet.IsNew ? First : TooEarly) with
        {
            Row = triplet.Row,
            Doubt = facts.Doubt,
            Remaining = TimeSpan.FromSeconds(Math.Ceiling(remaining.TotalSeconds)),
        };
    }
}
