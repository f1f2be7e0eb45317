using Greylist.Policy;
using Greylist.Storage.Redis;
using Greylist.Storage.Sqlite;

namespace Greylist.Tests.Storage.Redis;

/// <summary>What Redis has beyond the contract: keys, TTLs, clocks and several hosts.</summary>
[Trait("Speed", "Slow")]
public sealed class RedisStoreTests : StoreLab
{
    private RedisServer redis;

    public override async Task InitializeAsync() => redis = Own(await RedisServer.Start());

    [FactNeeding(RedisServer.Program)]
    public async Task The_stored_format_is_version_1_and_expires_by_TTL()
    {
        var trap = new Entry(EntryKind.Spamtrap, "trap@example.org", Now, Entry.Never);
        await (await Bare(redis.Url)).ApplyAsync(new Changes { Entries = [White(), trap], Triplets = [Row(helo: "a b")] });

        const string Pool = "greylist:1:{uU95i_u9oK_Mta0X}";
        const string WhiteKey = "greylist:1:{entries}:entry:192.0.2.1";
        Assert.Equal("1", await redis.Ask("GET", "greylist:{entries}:format"));
        Assert.Equal(
            @"pj5fUkWjRxfu 1772366400123 1772539200123 1 - 0 - 192.0.2.0/24 ann@example.com bob@example.org 192.0.2.1 a\x20b",
            await redis.Ask("GET", Pool));
        Assert.Equal(
            "1772366400123 0 1775476800123 0 1 1772366400123 1772366400123 1 192.0.2.1", await redis.Ask("GET", WhiteKey));
        Assert.InRange(await redis.Number("TTL", Pool), (2 * 86_400) - 600, 2 * 86_400);
        Assert.InRange(await redis.Number("TTL", WhiteKey), (36 * 86_400) - 600, 36 * 86_400);
        Assert.Equal(-1, await redis.Number("TTL", "greylist:1:{entries}:entry:spamtrap:trap@example.org"));
    }

    [FactNeeding(RedisServer.Program)]
    public async Task Nothing_is_left_of_what_has_expired()
    {
        var brief = Enumerable.Range(1, 200).Select(i => White($"192.0.2.{i}") with { Expires = Now.AddMilliseconds(50) });
        await (await Bare(redis.Url)).ApplyAsync(
            new Changes { Entries = [.. brief], Triplets = [Row() with { Expires = Now.AddMilliseconds(50) }] });
        Assert.Equal(200, await redis.Number("ZCARD", "greylist:1:{entries}:index"));
        Time.Advance(TimeSpan.FromSeconds(1));
        await Host("mx", redis.Url);
        // The format, the serial and the daemon's mark stay.
        await Wait.Until(async () => (await redis.Keys("*")).Length == 3);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task Prefixes_and_databases_keep_sites_apart()
    {
        await (await Bare(redis.Url + "/3")).ApplyAsync(new Changes { Entries = [White()], Triplets = [Row()] });
        Assert.Empty(await Rows(await Bare(redis.Url)));
        Prefix = "greylist:test";
        var other = await Bare(redis.Url + "/3");
        Assert.Equal((0, 0, 0), ((await Rows(other)).Count, (await Entries(other)).Count, await other.CountTripletsAsync()));
        Assert.True((await other.RecordAsync(Row())).IsNew);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_newer_format_is_refused_untouched()
    {
        await redis.Ask("SET", "greylist:{entries}:format", "2");
        Assert.Contains(
            "format '2', from a newer greylist", (await Assert.ThrowsAsync<StoreException>(() => Bare(redis.Url))).Message);
        var store = await Host("mx", redis.Url);
        Assert.True((await store.RecordAsync(Row())).IsNew);
        Assert.Contains("newer greylist", store.Fault);
        Assert.Equal(["greylist:{entries}:format"], await redis.Keys("*"));
    }

    [FactNeeding(RedisServer.Program)]
    public async Task Damaged_values_are_passed_over_and_then_replaced()
    {
        var store = await Bare(redis.Url);
        var changes = new Changes { Entries = [White()], Triplets = [Row()] };
        await store.ApplyAsync(changes);
        await redis.Ask("SET", "greylist:1:{entries}:entry:192.0.2.1", "rubbish");
        var pool = $"{new RedisKeys(Prefix).ShelvesOf(Row().Triplet)[0]}";
        await redis.Ask("DEL", pool);
        await redis.Ask("LPUSH", pool, "of another type");
        Assert.Equal((0, 0), ((await Rows(store)).Count, (await Entries(store)).Count));

        await store.ApplyAsync(changes);
        Assert.Equal([Row()], await Rows(store));
        Assert.Equal([White()], await Entries(store));
    }

    [FactNeeding(RedisServer.Program)]
    public async Task Hosts_whose_clocks_differ_agree()
    {
        var (fastClock, slowClock) = (new Skewed(TimeSpan.FromHours(3)), new Skewed(TimeSpan.FromDays(-3)));
        var (fast, slow) = (await Host("fast", redis.Url, skewed: fastClock), await Host("slow", redis.Url, skewed: slowClock));
        var (fastCache, slowCache, client) =
            (new EntryCache(fast, fastClock), new EntryCache(slow, slowClock), Address.Parse("192.0.2.1"));
        TripletRow RowAt(TimeProvider clock, string from) =>
            Row(from) with { FirstSeen = clock.Now(), Expires = clock.Now() + GreyExpiry };

        foreach (var (first, firstClock, second, secondClock, from) in
            new[] { (fast, fastClock, slow, slowClock, "192.0.2.1"), (slow, slowClock, fast, fastClock, "198.51.100.1") })
        {
            var row = RowAt(firstClock, from);
            Assert.Equal(row, (await first.RecordAsync(row)).Row);
            var retry = await second.RecordAsync(RowAt(secondClock, from));
            Assert.False(retry.IsNew);
            Assert.InRange((secondClock.Now() - retry.Row.FirstSeen).TotalSeconds, -10, 60);
        }

        await fastCache.DecideAsync(new Entry(EntryKind.Trapped, "192.0.2.1", fastClock.Now(), fastClock.Now().AddHours(1)));
        await Wait.Until(() => slowCache.Find(client) is not null);
        Assert.InRange((slowCache.Find(client).Expires - slowClock.Now()).TotalMinutes, 58, 61);
        await slow.ApplyAsync(new Changes { Entries = [slowCache.Find(client).Deletion(slowClock.Now())] });
        await Wait.Until(() => fastCache.Find(client) is null);
        await Log.Shows("ahead of the server's");
        await Log.Shows("behind the server's");
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_host_at_its_cap_still_honours_what_another_has_seen()
    {
        var (full, other) = (await Host("full", redis.Url, new RowCaps(100, 1)), await Host("other", redis.Url));
        await full.RecordAsync(Row(to: "a@example.org"));
        await other.RecordAsync(Row());
        Assert.Equal(Row() with { Attempts = 2 }, (await full.RecordAsync(Row())).Row);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task An_entry_edited_in_the_local_copy_alone_reaches_Redis()
    {
        var (host, bare) = (await Host("mx", redis.Url), await Bare(redis.Url));
        var entries = new EntryCache(host, Time);
        await bare.ApplyAsync(new Changes { Entries = [White()] });
        await Wait.Until(() => entries.Count(EntryKind.White) == 1);

        await Sqlite("mx", StoreRole.Command).ApplyAsync(new Changes { Entries = [White().Deletion(Now)] });
        await Wait.Until(async () => await Entries(bare) is [{ Deleted: true }]);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_master_that_the_sentinels_have_replaced_is_left_although_it_still_answers()
    {
        var successor = Own(await RedisServer.Start());
        var sentinel = Own(await RedisServer.Start($"sentinel monitor mx 127.0.0.1 {redis.Port} 1", "requirepass other"));
        var url = $"redis+sentinel://:other@127.0.0.1:{sentinel.Port}/mx";
        await (await Host("mx", url)).RecordAsync(Row());

        await sentinel.Ask("-a", "other", "SENTINEL", "REMOVE", "mx");
        await sentinel.Ask("-a", "other", "SENTINEL", "MONITOR", "mx", "127.0.0.1", $"{successor.Port}", "1");
        await Log.Shows("the sentinels have chosen another master");
        await Log.Shows("working again");
        Assert.Equal([Row()], await Rows(await Bare(successor.Url)));
    }

    private sealed class Skewed(TimeSpan skew) : TimeProvider
    {
        public override DateTimeOffset GetUtcNow() => base.GetUtcNow() + skew;
    }
}
