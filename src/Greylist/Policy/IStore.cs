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
    /// has a row that <see cref="TripletRow.CountsFor"/> it. At a cap, the network's overflow row is used instead.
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
internal sealed record TripletLookup(TripletRow Row, bool IsNew, IReadOnlyList<TripletRow> Pool);

/// <summary>Entries and triplets are merged with what is stored, by their own <c>Merge</c> rules.</summary>
internal sealed record Changes
{
    public IReadOnlyCollection<Entry> Entries { get; init; } = [];

    public IReadOnlyCollection<TripletRow> Triplets { get; init; } = [];

    public IReadOnlyCollection<Triplet> DeletedTriplets { get; init; } = [];
}

/// <summary>The most triplets that are kept, in all and for one network.</summary>
internal sealed record RowCaps(long InAll, int PerNetwork)
{
    /// <summary>
    /// The overflow row for a new triplet, or null while there is room. Overflow rows get a tenth on top of the cap;
    /// past that they stand for a whole /16 or IPv6 /32, so that their number stays bounded too.
    /// </summary>
    public Triplet? Overflow(Network network, long rowsInAll, long rowsOfNetwork) =>
        rowsInAll > InAll + (InAll / 10) + 100 ? Triplet.OverflowOf(new Network(network.First, network.IsV6 ? 32 : 16))
        : rowsInAll >= InAll || rowsOfNetwork >= PerNetwork ? Triplet.OverflowOf(network)
        : null;
}

internal sealed class StoreException(string message) : Exception(message);
