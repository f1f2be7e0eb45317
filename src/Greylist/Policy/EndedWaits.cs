namespace Greylist.Policy;

/// <summary>
/// Marks a waiting triplet as passed when its mail gets in by another way than as a ripe retry: under observe, in a pause, or by
/// a rule that needs no triplet. Otherwise the report and <c>suggest</c> would take that mail for lost.
/// </summary>
internal static class EndedWaits
{
    /// <summary>A host that has just turned white brings its other waiting mail. Later, looking only costs time.</summary>
    private static readonly TimeSpan NewlyWhite = TimeSpan.FromHours(1);

    /// <summary>The verdict, with the time waited if it ends a wait. A failing store changes no outcome.</summary>
    public static async ValueTask<Verdict> MarkAsync(Facts facts, Verdict verdict, IStore store)
    {
        if (!IsDelivered(facts, verdict) || verdict.Effect == Effect.Whiten || facts.IsStoreFailing)
            return verdict;
        try
        {
            if ((verdict.Row ?? await FindAsync(facts)) is not { PassedAt: null, IsOverflow: false } row)
                return verdict;
            await store.ApplyAsync(new Changes { Triplets = [row with { PassedAt = facts.Now, Passes = row.Passes + 1 }] });
            return verdict.Outcome == Outcome.Admit ? verdict with { Waited = facts.Now - row.FirstSeen } : verdict;
        }
        catch (StoreException)
        {
            return verdict;
        }
    }

    private static bool IsDelivered(Facts facts, Verdict verdict) => verdict.Outcome == Outcome.Admit || facts.Options.Observe;

    /// <summary>The attempt's own row, or one that another host of its pool has left with the same envelope.</summary>
    private static async ValueTask<TripletRow?> FindAsync(Facts facts)
    {
        var attempt = facts.Attempt;
        var mayHaveWaited = facts.Route.Rule == Rule.Unknown
            || (facts.Entries.Find(attempt.Client) is { Kind: EntryKind.White } white && facts.Now - white.PassedAt < NewlyWhite);
        if (!mayHaveWaited)
            return null;
        var stored = await facts.PeekTripletAsync();
        return !stored.IsNew ? stored.Row
            : attempt.Sender.IsNull ? null
            : stored.Pool.FirstOrDefault(row => row.Triplet.Sender.Stem == attempt.Sender.Stem);
    }
}
