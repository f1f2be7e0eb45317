using Greylist.Policy;
using StackExchange.Redis;

namespace Greylist.Storage.Redis;

/// <summary>
/// The state in Redis, over one connection. It has no caps and raises no events: a daemon gets both from
/// the <see cref="SharedStore"/> around it.
/// </summary>
internal sealed class RedisStore : IStore
{
    /// <summary>The most changes in one script, during which the server does nothing else.</summary>
    public const int MostAtOnce = 2000;

    private const int PageSize = 1000;
    private const int KeysSampled = 2000;

    private readonly RedisLink link;
    private readonly RedisOptions options;
    private readonly RedisClock clock;
    private readonly RedisKeys keys;
    private readonly RedisLines lines;
    private readonly TimeProvider time;

    private RedisStore(RedisLink link, RedisDialer dialer, TimeProvider time)
    {
        (this.link, this.time, options, clock) = (link, time, dialer.Options, dialer.Clock);
        (keys, lines) = (new RedisKeys(options.Prefix), new RedisLines(clock));
        Overflow = new RedisOverflow(link, keys, clock);
    }

    public event Action<IReadOnlyList<Entry>>? EntriesChanged { add { } remove { } }

    public event Action? Emptied { add { } remove { } }

    public string? Fault => link.Fault;

    public RedisOverflow Overflow { get; }

    /// <summary>Succeeds only if every shard answers.</summary>
    public static async Task<RedisStore> ConnectAsync(RedisDialer dialer, TimeProvider time)
    {
        var store = new RedisStore(await RedisLink.OpenAsync(dialer), dialer, time);
        try
        {
            await store.GreetAsync();
            await Task.WhenAll((await store.FindShardsAsync()).Select(shard => store.ScanAsync(shard, "0", "*", count: 1)));
            return store;
        }
        catch
        {
            await store.DisposeAsync();
            throw;
        }
    }

    /// <summary>Checks the format, and compares the clocks.</summary>
    public async Task GreetAsync()
    {
        var asked = options.HostClock.GetUtcNow();
        var reply = await link.RunAsync(RedisScripts.Greet, [keys.Format], RedisKeys.Version);
        if ((string)reply[0]! is var format && format != $"{RedisKeys.Version}")
            throw link.Fail(
                $"the store has format {Text.Quote(format)}, from a newer greylist; this one reads format {RedisKeys.Version}");
        clock.Observe((long)reply[1], asked, options.HostClock.GetUtcNow());
    }

    public async Task<TripletLookup> RecordAsync(TripletRow fresh) =>
        await SightAsync(fresh, await Overflow.FindAsync(fresh), record: true);

    public async Task<TripletLookup> PeekAsync(TripletRow fresh) =>
        await SightAsync(fresh, await Overflow.FindAsync(fresh), record: false);

    /// <param name="copy">The triplet as this host or the overflow table knows it, in case Redis has no row for it.</param>
    public async Task<TripletLookup> SightAsync(TripletRow fresh, TripletRow? copy, bool record)
    {
        var (triplet, poolKey) = (fresh.Triplet, fresh.Triplet.PoolKey);
        var reply = await link.RunAsync(
            RedisScripts.Record, [.. keys.ShelvesOf(triplet), keys.EarlyTalkOf(triplet)], clock.ToServer(fresh.FirstSeen),
            lines.Of(fresh), copy is null ? "" : lines.Of(copy), record, fresh.SpokeEarly).ConfigureAwait(false);
        var pool = lines.ReadRows((string?)reply[2]).Concat(lines.ReadRows((string?)reply[3]))
            .Where(row => row.Triplet != triplet && row.CountsFor(fresh) && row.Triplet.PoolKey == poolKey)
            .OrderBy(row => row.Triplet.Sender != triplet.Sender);
        var own = (lines.ReadRow((string)reply[0]!) ?? fresh) with { SpokeEarly = (bool)reply[4] };
        var lookup = new TripletLookup(own, IsNew: (bool)reply[1], [.. pool.Take(IStore.PoolLimit)]);
        if (record && lookup.IsLostInPool)
            await Overflow.AddAsync(own, fresh.FirstSeen).ConfigureAwait(false);
        return lookup;
    }

    /// <summary>All or nothing for up to <see cref="MostAtOnce"/> changes on one server; in a cluster, for each slot.</summary>
    public Task ApplyAsync(Changes changes)
    {
        var now = time.Now();
        return WriteAsync(changes.Entries.Select(entry => new Change("entry", Notice(keys.Of(entry)), lines.Of(entry)))
            .Concat(changes.Triplets.Select(row => ChangeFor("merge", row)))
            .Concat(changes.DeletedTriplets.SelectMany(triplet => ChangesFor("delete", new Deletion(triplet, now)))));
    }

    /// <summary>Merges rows from a host's copy, except those that have been deleted since.</summary>
    public Task RestoreAsync(IEnumerable<TripletRow> rows) => WriteAsync(rows.Select(row => ChangeFor("restore", row)));

    /// <summary>Makes deletions that had to wait, and spares the triplets that have come anew since.</summary>
    public Task DeleteLateAsync(IEnumerable<Deletion> deletions) =>
        WriteAsync(deletions.SelectMany(each => ChangesFor("late", each)));

    /// <summary>
    /// The entries and deletions that changed after <paramref name="serial"/>, page by page. From 0, all of them.
    /// </summary>
    public async IAsyncEnumerable<Notices> FollowAsync(long serial)
    {
        for (var more = true; more;)
        {
            var reply = (string?[])(await link.RunAsync(RedisScripts.Follow, [keys.Index], serial, PageSize))!;
            (serial, more) = ((long)(RedisValue)reply[0], reply.Length > PageSize);
            var found = reply.Skip(1).OfType<string>().ToList();
            yield return new Notices(
                serial, [.. found.Select(lines.ReadEntry).OfType<Entry>()],
                [.. found.Select(lines.ReadDeletion).OfType<Deletion>()]);
        }
    }

    /// <summary>Replaces a daemon's mark if it is the expected one, and returns the one that was found; empty for none.</summary>
    public async Task<string> SwapMarkAsync(string daemon, string expected, string next) => (string)(await link.RunAsync(
        RedisScripts.Mark, [keys.MarkOf(daemon), keys.Index], expected, next,
        (long)options.GreyExpiry.TotalMilliseconds + 60_000))!;

    public async Task<IReadOnlyList<Entry>> ReadEntriesAsync()
    {
        // An entry that changes meanwhile comes a second time.
        Dictionary<string, Entry> entries = [];
        await foreach (var page in FollowAsync(serial: 0))
        {
            foreach (var entry in page.Entries)
                entries[entry.Key] = entry;
        }
        var now = time.Now();
        return [.. entries.Values.Where(entry => now < entry.Expires)];
    }

    public async IAsyncEnumerable<TripletRow> ReadTripletsAsync()
    {
        foreach (var shard in await FindShardsAsync())
        {
            var cursor = "0";
            do
            {
                (cursor, var found, _) = await ScanAsync(shard, cursor, keys.TripletPattern, PageSize);
                foreach (var row in await ReadRowsAsync(found))
                    yield return row;
            }
            while (cursor != "0");
        }
    }

    /// <summary>
    /// Exact for a small store. A large one is estimated from a sample, since counting it would read all of it.
    /// </summary>
    public async Task<long> CountTripletsAsync()
    {
        var count = 0L;
        foreach (var shard in await FindShardsAsync())
        {
            var (cursor, sample, size) = await ScanAsync(shard, "0", "*", KeysSampled);
            var rows = (await ReadRowsAsync(sample.Where(keys.HoldsTriplets))).LongCount();
            count += cursor == "0" ? rows : rows * size / Math.Max(1, sample.Length);
        }
        return count;
    }

    public ValueTask DisposeAsync() => link.DisposeAsync();

    private Task<RedisKey[]> FindShardsAsync() => link.FindShardsAsync(keys.Signpost);

    private async Task<(string Cursor, string[] Keys, long Size)> ScanAsync(
        RedisKey shard, string cursor, string pattern, int count)
    {
        var reply = await link.RunAsync(RedisScripts.Scan, [shard], cursor, pattern, count);
        return ((string)reply[0]!, (string[])reply[1]!, (long)reply[2]);
    }

    private async Task<IEnumerable<TripletRow>> ReadRowsAsync(IEnumerable<string> shelves)
    {
        var now = time.Now();
        return (await link.ReadAsync(shelves)).SelectMany(lines.ReadRows).Where(row => now <= row.Expires);
    }

    private async Task WriteAsync(IEnumerable<Change> changes)
    {
        foreach (var batch in changes.Chunk(MostAtOnce))
        {
            RedisValue[] times = [clock.ToServer(time.Now()), (long)options.GreyExpiry.TotalMilliseconds];
            await Task.WhenAll(batch.GroupBy(change => link.SlotOf(change.Keys[0])).Select(slot => link.RunAsync(
                RedisScripts.Write,
                [.. slot.SelectMany(change => change.Keys)],
                [.. times, .. slot.SelectMany(change => new RedisValue[] { change.Verb, change.Line })]))).ConfigureAwait(false);
        }
    }

    private RedisKey[] Notice(RedisKey key) => [key, keys.Index, keys.Serial];

    private Change ChangeFor(string verb, TripletRow row) => new(verb, keys.ShelvesOf(row.Triplet), lines.Of(row));

    private Change[] ChangesFor(string verb, Deletion deletion) =>
    [
        new(verb, keys.ShelvesOf(deletion.Triplet), lines.Of(deletion)),
        new("announce", Notice(keys.DeletionOf(deletion.Triplet)), lines.Of(deletion)),
    ];

    private sealed record Change(string Verb, RedisKey[] Keys, string Line);
}

/// <summary>What every daemon must hear of, up to a serial.</summary>
internal sealed record Notices(long Serial, IReadOnlyList<Entry> Entries, IReadOnlyList<Deletion> Deletions);
