namespace Greylist.Policy.Rules;

internal static class LowPriorityMxRule
{
    private static readonly Verdict Sprung =
        Traps.Sprung(Rule.LowPriorityMx, "The client started at the last-choice MX, so the attempt would trap it.");

    public static async ValueTask<Verdict?> JudgeAsync(Facts facts)
    {
        // While a shared store is away, this host cannot know what the best MX has seen.
        if (!facts.Attempt.AtLowPriorityMx || facts.IsStoreFailing
            || facts.Entries.FindPause(facts.Attempt.Recipient) is not null || await Traps.SpareAsync(facts))
            return null;

        // A real sender tried the best MX first, though perhaps from another host, of which a full store has kept no trace.
        var seen = await facts.PeekTripletAsync();
        return seen is { IsNew: true, Row.IsOverflow: false }
            && !seen.Pool.Any(row => row.Triplet.Sender.Stem == facts.Attempt.Sender.Stem) ? Sprung : null;
    }
}
