namespace Greylist.Policy;

/// <summary>
/// Where triplets and entries are kept. Any thread may call it. A task completes only once its change would survive
/// kill -9, and fails only with <see cref="StoreException"/>. Times are kept to the millisecond.
/// </summary>
internal interface IStore : IAsyncDisposable
{
    /// <summary>The most rows of a pool that one attempt looks at.</summary>
    const int PoolLimit = 32;

    /// <summary>
    /// Entries that another process wrote, deletions included, within a second or so. Raised on any thread.
    /// A listener begins with <see cref="ReadEntriesAsync"/>.
    /// </summary>
    event Action<IReadOnlyList<Entry>>? EntriesChanged;

    /// <summary>The store started afresh, and holders of entries should write them again.</summary>
    event Action? Emptied;

    /// <summary>What is wrong; null while the store works.</summary>
    string? Fault { get; }

    /// <summary>
    /// In one atomic step, counts an attempt and reads its pool. <paramref name="fresh"/> is stored unless its triplet
    /// has a row that <see cref="TripletRow.CountsFor"/> it. At a cap, only its fingerprint is stored.
    /// </summary>
    Task<TripletLookup> RecordAsync(TripletRow fresh);

    /// <summary>What <see cref="RecordAsync"/> would find, without changing anything.</summary>
    Task<TripletLookup> PeekAsync(TripletRow fresh);

    /// <summary>Applies all of the changes or none.</summary>
    Task ApplyAsync(Changes changes);

    /// <summary>Every entry that has not expired, deleted ones included.</summary>
    Task<IReadOnlyList<Entry>> ReadEntriesAsync();

    /// <summary>Every triplet that has not expired, streamed, in no stated order.</summary>
    IAsyncEnumerable<TripletRow> ReadTripletsAsync();

    Task<long> CountTripletsAsync();
}

/// <param name="Row">The row that stands for the attempt.</param>
/// <param name="Pool">Other rows that count and have the same <see cref="Triplet.PoolKey"/>, the same sender's first.</param>
internal sealed record TripletLookup(TripletRow Row, bool IsNew, IReadOnlyList<TripletRow> Pool)
{
    /// <summary>A retry with another token might not find the row in so crowded a pool, so a fingerprint is kept too.</summary>
    public bool IsLostInPool => IsNew && Pool.Count >= IStore.PoolLimit && Row.Triplet.Sender.Stem != Row.Triplet.Sender.Key;

    /// <summary>Lets the earliest attempt from this network stand for this one, if their senders differ only in tokens.</summary>
    public TripletLookup IgnoringTokens()
    {
        if (Pool.Count == 0)
            return this;
        var triplet = Row.Triplet;
        var others = Pool.Where(row => row.Triplet.Network == triplet.Network && row.Triplet.Sender.Stem == triplet.Sender.Stem)
            .ToList();
        if (others.MinBy(row => row.FirstSeen) is not { } first || first.FirstSeen > Row.FirstSeen)
            return this;
        var (attempts, spokeEarly) = (Row.Attempts + others.Sum(row => row.Attempts), (IsNew ? first : Row).SpokeEarly);
        return this with { Row = first with { Attempts = attempts, SpokeEarly = spokeEarly }, IsNew = false };
    }
}

/// <summary>Entries and triplets are merged with what is stored, by their own <c>Merge</c> rules.</summary>
internal sealed record Changes
{
    public IReadOnlyCollection<Entry> Entries { get; init; } = [];

    public IReadOnlyCollection<TripletRow> Triplets { get; init; } = [];

    public IReadOnlyCollection<Triplet> DeletedTriplets { get; init; } = [];
}

/// <summary>The most triplets that are kept, in all and for one network.</summary>
internal sealed record RowCaps(long InAll, int PerNetwork);

internal sealed class StoreException(string message) : Exception(message);
