using Greylist.Policy;
using Greylist.Storage.Sqlite;

namespace Greylist.Tests.Storage;

public sealed class SqliteContractTests : StoreContract
{
    internal override Task<IStore> Open(RowCaps caps = null) => Task.FromResult<IStore>(Sqlite("mx", StoreRole.Daemon, caps));

    internal override Task<IStore> OpenElsewhere() => Task.FromResult<IStore>(Sqlite("mx", StoreRole.Command));
}

/// <summary>What is read back comes from Redis alone, so that the daemon's local copy cannot cover for it.</summary>
public sealed class RedisContractTests : StoreContract
{
    private RedisServer redis;

    public override async Task InitializeAsync() => redis = Own(await RedisServer.Start());

    internal override Task<IStore> Open(RowCaps caps = null) => Host("mx", redis.Url, caps);

    internal override async Task<IStore> OpenElsewhere() => await Bare(redis.Url);
}

/// <summary>What every store promises. Both stores are tested together, so both wait for redis-server to be installed.</summary>
public abstract partial class StoreContract : StoreLab
{
    /// <summary>As the daemon opens it.</summary>
    internal abstract Task<IStore> Open(RowCaps caps = null);

    /// <summary>The same state, as another process sees it.</summary>
    internal abstract Task<IStore> OpenElsewhere();

    [FactNeeding(RedisServer.Program)]
    public async Task A_retry_is_counted_and_moves_nothing_else()
    {
        var (store, first) = (await Open(), Row());
        Assert.Equal((first, true), await Record(store, first));
        Time.Advance(TimeSpan.FromMilliseconds(1234));

        var retry = Row("192.0.2.200", "prvs=1234abcd=ANN@Example.COM", helo: "other.example.com");
        Assert.Equal((first with { Attempts = 2 }, false), await Record(store, retry));
        var stored = Assert.Single(await Rows(await OpenElsewhere()));
        Assert.Equal((first with { Attempts = 2 }, Sender.From), (stored, stored.Triplet.Sender.Address));
    }

    [FactNeeding(RedisServer.Program)]
    public async Task Peeking_changes_nothing()
    {
        var (store, first) = (await Open(), Row());
        Assert.True((await store.PeekAsync(first)).IsNew);
        Assert.Equal(0, await store.CountTripletsAsync());
        await store.RecordAsync(first);

        var seen = await store.PeekAsync(Row("192.0.2.9"));
        Assert.Equal((first, false), (seen.Row, seen.IsNew));
        Assert.Equal([first], await Rows(store));
    }

    [TheoryNeeding(RedisServer.Program)]
    [InlineData(172_800_000, 172_800_000, false)]
    [InlineData(172_800_001, 172_800_000, true)]
    [InlineData(3_600_000, 3_600_000, false)]
    [InlineData(3_600_001, 3_600_000, true)]
    [InlineData(-59_999, 172_800_000, false)]
    [InlineData(-60_000, 172_800_000, true)]
    public async Task A_row_counts_until_greyexp_and_not_from_the_future(long later, long greyExpiry, bool isNew)
    {
        var store = await Open();
        await store.RecordAsync(Row());
        var retry = Row() with { FirstSeen = Now.AddMilliseconds(later), Expires = Now.AddMilliseconds(later + greyExpiry) };
        Assert.Equal((isNew ? retry : Row() with { Attempts = 2 }, isNew), await Record(store, retry));
    }

    [FactNeeding(RedisServer.Program)]
    public async Task Of_attempts_at_the_same_time_one_is_the_first_and_all_are_counted()
    {
        IStore[] stores = [await Open(), await OpenElsewhere()];
        var lookups =
            await Task.WhenAll(Enumerable.Range(0, 100).Select(i => Task.Run(() => stores[i % 2].RecordAsync(Row()))));
        Assert.Single(lookups, lookup => lookup.IsNew);
        Assert.Equal(Enumerable.Range(1, 100), lookups.Select(lookup => lookup.Row.Attempts).Order());
    }

    [FactNeeding(RedisServer.Program)]
    public async Task The_pool_has_the_same_domain_and_recipient_with_the_same_sender_first()
    {
        var store = await Open();
        await store.RecordAsync(Row("203.0.113.1", "expired@example.com"));
        Time.Advance(GreyExpiry + TimeSpan.FromMilliseconds(1));
        TripletRow[] pool = [Row("2001:db8::1"), Row("198.51.100.1", "carl@example.com")];
        foreach (var row in (TripletRow[])[pool[1], pool[0], Row(from: "ann@example.net"), Row(to: "dora@example.org"), Row()])
            await store.RecordAsync(row);
        Assert.Equal(pool, (await store.RecordAsync(Row())).Pool);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_crowded_pool_is_cut_short_but_loses_no_row()
    {
        var (store, elsewhere) = (await Open(), await OpenElsewhere());
        var crowd = Enumerable.Range(0, 100).Select(i => Row($"10.0.{i}.1", i < 50 ? $"user{i}@example.com" : "bulk@example.com"))
            .ToList();
        foreach (var row in crowd.Append(Row("198.51.100.1")))
            await store.RecordAsync(row);

        var pool = (await elsewhere.PeekAsync(Row())).Pool;
        Assert.Equal((IStore.PoolLimit, Row("198.51.100.1")), (pool.Count, pool[0]));
        foreach (var row in crowd)
            Assert.Equal((row with { Attempts = 2 }, false), await Record(elsewhere, row));
        Assert.Equal((101, 101), (await store.CountTripletsAsync(), (await Rows(store)).Count));
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_deleted_triplet_starts_anew_and_can_be_imported_again()
    {
        var (store, old, other) = (await Open(), Row(), Row("198.51.100.1"));
        await store.ApplyAsync(new Changes { Triplets = [old, other] });
        await store.ApplyAsync(new Changes { DeletedTriplets = [old.Triplet, Row("203.0.113.1").Triplet] });
        Assert.Equal([other], await Rows(store));
        Assert.Empty((await store.PeekAsync(other)).Pool);
        Assert.Equal(1, await store.CountTripletsAsync());

        Time.Advance(TimeSpan.FromMinutes(10));
        Assert.Equal((Row(), true), await Record(store, Row()));
        await store.ApplyAsync(new Changes { Triplets = [old] });
        Assert.Equal([old, other], await Rows(await OpenElsewhere()));
    }

    [FactNeeding(RedisServer.Program)]
    public async Task What_has_expired_is_not_read()
    {
        var store = await Open();
        var (trap, white) =
            (new Entry(EntryKind.Spamtrap, "trap@example.org", Now, Entry.Never), White() with { Expires = Now + GreyExpiry });
        await store.ApplyAsync(new Changes { Entries = [white, trap], Triplets = [Row()] });
        Time.Advance(GreyExpiry - TimeSpan.FromMilliseconds(1));
        Assert.Equal([white, trap], await Entries(store));

        Time.Advance(TimeSpan.FromMilliseconds(1));
        Assert.Equal([trap], await Entries(store));
        Assert.Single(await Rows(store));
        Time.Advance(TimeSpan.FromMilliseconds(1));
        Assert.Empty(await Rows(store));
    }

    [FactNeeding(RedisServer.Program)]
    public async Task Edits_by_another_process_reach_the_cache_and_a_renewal_does_not_undo_a_deletion()
    {
        var (store, elsewhere, white) = (await Open(), await OpenElsewhere(), White());
        var entries = new EntryCache(store, Time);
        await entries.LoadAsync();
        await elsewhere.ApplyAsync(new Changes { Entries = [white, new Entry(EntryKind.Pause, "", Now, Now.AddHours(1))] });
        await Wait.Until(
            () => entries.Find(Address.Parse(white.Name)) == white && entries.FindPause(new Mailbox(Sender.To)) is not null);

        await elsewhere.ApplyAsync(new Changes { Entries = [white.Deletion(Now)] });
        await store.ApplyAsync(new Changes { Entries = [white with { Expires = white.Expires.AddDays(1), Passes = 9 }] });
        await Wait.Until(() => entries.Find(Address.Parse(white.Name)) is null);
        Assert.Equal(white.Deletion(Now), (await Entries(elsewhere))[0]);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_large_change_is_read_back_whole_after_a_restart()
    {
        var store = await Open();
        var clients = Enumerable.Range(0, 2500).Select(i => $"10.{i / 250}.{i % 250}.1").ToList();
        var rows = clients.ConvertAll(client => Row(client, to: client + "@example.org"));
        var changes = new Changes { Entries = clients.ConvertAll(White), Triplets = rows };
        await store.ApplyAsync(changes);
        await Close(store);

        var elsewhere = await OpenElsewhere();
        Assert.True(changes.Entries.ToHashSet().SetEquals(await Entries(elsewhere)));
        Assert.True(changes.Triplets.ToHashSet().SetEquals(await Rows(elsewhere)));
        Assert.InRange(await elsewhere.CountTripletsAsync(), 2200, 2800);
    }

    private static async Task<(TripletRow, bool)> Record(IStore store, TripletRow fresh) =>
        await store.RecordAsync(fresh) is var lookup ? (lookup.Row, lookup.IsNew) : default;
}
