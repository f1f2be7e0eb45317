using Greylist.Policy;
using Greylist.Runtime.Logging;
using Greylist.Storage.Redis;
using Greylist.Storage.Sqlite;

namespace Greylist.Storage;

/// <summary>
/// Redis, with a local copy that keeps this host's caps and stands in while Redis is away.
/// It fails only when both do.
/// </summary>
internal sealed class SharedStore : IStore
{
    private readonly LocalCopy local;
    private readonly RedisOptions options;
    private readonly RedisKeeper? keeper;
    private readonly RedisStore? direct;
    private readonly ILogger? commandLog;
    private string? commandFault;

    private SharedStore(LocalCopy local, RedisOptions options, RedisKeeper? keeper, RedisStore? direct, ILogger? commandLog) =>
        (this.local, this.options, this.keeper, this.direct, this.commandLog) = (local, options, keeper, direct, commandLog);

    public event Action<IReadOnlyList<Entry>>? EntriesChanged
    {
        add => keeper?.RedisMerger.EntriesChanged += value;
        remove => keeper?.RedisMerger.EntriesChanged -= value;
    }

    public event Action? Emptied
    {
        add => local.Store.Emptied += value;
        remove => local.Store.Emptied -= value;
    }

    public string? Fault => keeper?.Fault ?? commandFault ?? local.Store.Fault;

    /// <summary>Whether this host's copy can stand in for Redis.</summary>
    public bool CopyWorks => local.Store.Fault is null;

    public bool RedisWorks => Redis is not null;

    private RedisStore? Redis => (keeper?.Redis ?? direct) is { Fault: null } working ? working : null;

    /// <summary>Waits for one attempt to connect, and starts whatever comes of it.</summary>
    public static async Task<IStore> OpenForDaemonAsync(SqliteStore copy, RedisOptions options, TimeProvider time, ILogger log)
    {
        var local = new LocalCopy(copy, time);
        var keeper = new RedisKeeper(new RedisDialer(options), local, time, log);
        await Task.WhenAny(keeper.Tried, Task.Delay(options.Timeout * 2));
        return new SharedStore(local, options, keeper, direct: null, commandLog: null);
    }

    /// <summary>
    /// Beside a daemon's copy, a command sees what that daemon sees, and leaves its edits for it to merge if Redis is away.
    /// Anywhere else nobody would merge them, so the command needs Redis.
    /// </summary>
    public static async Task<IStore> OpenForCommandAsync(SqliteStore? copy, RedisOptions options, TimeProvider time, ILogger log)
    {
        var connecting = RedisStore.ConnectAsync(new RedisDialer(options), time);
        if (copy is null || new LocalCopy(copy, time) is var local && !await LocalCopy.TryAsync(local.IsJoinedAsync()))
        {
            await (copy?.DisposeAsync() ?? default);
            return await connecting;
        }
        try
        {
            return new SharedStore(local, options, keeper: null, await connecting, log);
        }
        catch (StoreException error)
        {
            var store = new SharedStore(local, options, keeper: null, direct: null, log);
            store.WarnCommand(error);
            return store;
        }
    }

    public async Task<TripletLookup> RecordAsync(TripletRow fresh)
    {
        if (await TryRedisAsync(redis => SightAsync(redis, fresh, record: true)).ConfigureAwait(false) is { } shared)
            return shared;
        var lookup = await local.Store.RecordAsync(fresh).ConfigureAwait(false);
        // Redis may have come back, and the merge gone past, while this attempt waited for the connection that failed.
        if (!lookup.Row.IsOverflow)
            await TryWriteAsync(redis => redis.RestoreAsync([lookup.Row])).ConfigureAwait(false);
        return lookup;
    }

    public async Task<TripletLookup> PeekAsync(TripletRow fresh) =>
        await TryRedisAsync(redis => SightAsync(redis, fresh, record: false)) ?? await local.Store.PeekAsync(fresh);

    public async Task ApplyAsync(Changes changes)
    {
        var shared = await TryWriteAsync(redis => redis.ApplyAsync(changes)).ConfigureAwait(false);
        try
        {
            if (shared)
                keeper?.RedisMerger.Settle(changes.Entries);
            else if (changes.Triplets.Count + changes.DeletedTriplets.Count > 0)
                await local.PostAsync(changes, options.GreyExpiry).ConfigureAwait(false);
            await local.Store.ApplyAsync(changes).ConfigureAwait(false);
        }
        catch (StoreException) when (shared)
        {
            // Redis has the changes, and the copy has reported its own fault.
        }
    }

    public async Task<IReadOnlyList<Entry>> ReadEntriesAsync()
    {
        if (await TryRedisAsync(redis => redis.ReadEntriesAsync()) is not { } shared)
            return await local.Store.ReadEntriesAsync();
        // The daemon may not have sent its entries yet, after its own start or after Redis came back empty.
        var own = await LocalCopy.TryAsync(local.Store.ReadEntriesAsync()) ?? [];
        return [.. shared.Concat(own)
            .GroupBy(entry => entry.Key, (_, copies) => copies.Aggregate((one, other) => one.Merge(other)))];
    }

    public IAsyncEnumerable<TripletRow> ReadTripletsAsync() => Redis?.ReadTripletsAsync() ?? local.Store.ReadTripletsAsync();

    public async Task<long> CountTripletsAsync() =>
        await TryRedisAsync<long?>(async redis => await redis.CountTripletsAsync()) ?? await local.Store.CountTripletsAsync();

    public async ValueTask DisposeAsync()
    {
        await (keeper?.DisposeAsync() ?? direct?.DisposeAsync() ?? default);
        await local.Store.DisposeAsync();
    }

    private async Task<TripletLookup> SightAsync(RedisStore redis, TripletRow fresh, bool record)
    {
        var peeking = LocalCopy.TryAsync(local.Store.PeekAsync(fresh));
        var overflowed = await redis.Overflow.FindAsync(fresh).ConfigureAwait(false);
        var here = await peeking.ConfigureAwait(false);
        var copy = here is { IsNew: false } ? here.Row : null;
        var earlier = copy is null ? overflowed : overflowed?.Merge(copy) ?? copy;

        // This host's cap does not concern a triplet that another host has stored.
        if (here is { Row.IsOverflow: true }
            && await redis.SightAsync(fresh, copy: null, record: false) is { IsNew: true } unknown)
        {
            var row = earlier is null ? fresh : earlier with { Attempts = record ? 2 : 1 };
            if (record && copy is null)
                await LocalCopy.TryAsync(local.Store.RecordAsync(fresh));
            if (record && overflowed is null)
                await redis.Overflow.AddAsync(row, fresh.FirstSeen);
            return unknown with { Row = row with { IsOverflow = true }, IsNew = earlier is null };
        }

        var lookup = await redis.SightAsync(fresh, earlier, record);
        var isStale = copy is null || copy.FirstSeen < lookup.Row.FirstSeen;
        if (record)
            await LocalCopy.TryAsync(local.KeepAsync(lookup.Row, replacing: isStale));
        return lookup;
    }

    private Task<bool> TryWriteAsync(Func<RedisStore, Task> write) => TryRedisAsync(async redis =>
    {
        await write(redis).ConfigureAwait(false);
        return true;
    });

    /// <summary>
    /// The default value if Redis is away. A daemon's keeper meets the same fault in its next round, and reports it.
    /// </summary>
    private async Task<T?> TryRedisAsync<T>(Func<RedisStore, Task<T>> work)
    {
        try
        {
            return Redis is { } redis ? await work(redis).ConfigureAwait(false) : default;
        }
        catch (StoreException error)
        {
            WarnCommand(error);
            return default;
        }
    }

    private void WarnCommand(StoreException error)
    {
        if (commandLog is not null && Interlocked.CompareExchange(ref commandFault, error.Message, null) is null)
            commandLog.Warn($"{error.Message}; using this host's copy, which its daemon merges when Redis is back");
    }
}
