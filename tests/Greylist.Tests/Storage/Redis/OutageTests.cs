using Greylist.Policy;
using Greylist.Storage.Sqlite;

namespace Greylist.Tests.Storage.Redis;

/// <summary>The daemon's store while Redis is away, and when it is back.</summary>
[Trait("Speed", "Slow")]
public sealed class OutageTests : StoreLab
{
    private static readonly TimeSpan Minute = TimeSpan.FromMinutes(1);

    private RedisServer redis;

    public override async Task InitializeAsync() => redis = Own(await RedisServer.Start());

    [FactNeeding(RedisServer.Program)]
    public async Task Hosts_go_on_alone_say_so_once_and_the_earliest_attempt_wins()
    {
        var (one, two, before) = (await Host("one", redis.Url), await Host("two", redis.Url), Row("203.0.113.1"));
        await one.RecordAsync(before);
        await Stop(one, two);

        var earliest = Row();
        Assert.False((await one.RecordAsync(before)).IsNew);
        Assert.True((await two.RecordAsync(earliest)).IsNew);
        await two.ApplyAsync(new Changes { Entries = [White()], Triplets = [earliest with { PassedAt = Now, Passes = 1 }] });
        var (white, entryCache) = (White(), new EntryCache(one, Time));
        Time.Advance(Minute);
        Assert.True((await one.RecordAsync(Row("192.0.2.2"))).IsNew);
        Time.Advance(Minute * 60);
        await Resume(one, two);

        Assert.Equal(earliest with { PassedAt = earliest.FirstSeen, Passes = 1 }, (await Rows(await Bare(redis.Url)))[0]);
        Assert.Equal(earliest.FirstSeen, (await one.RecordAsync(Row())).Row.FirstSeen);
        await Wait.Until(() => entryCache.Find(Address.Parse(white.Name)) == white);
        Assert.Equal((2, 2), (Log.Count("going on with the local copy"), Log.Count("working again")));
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_daemon_starts_without_Redis_and_merges_even_after_a_restart_of_its_own()
    {
        redis.Process.Kill();
        var (store, row, white) = (await Host("mx", redis.Url), Row(), White());
        Assert.Equal($"{redis.Url}: cannot connect; going on with the local copy", store.Fault);
        await store.RecordAsync(row);
        await store.ApplyAsync(new Changes { Entries = [white] });
        await Close(store);

        Time.Advance(Minute * 60);
        await redis.Restart();
        Assert.Equal([white], await Entries(await Host("mx", redis.Url)));
        await Holds([row], [white]);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_server_that_hangs_is_left_alone_both_at_the_start_and_later()
    {
        Timeout = TimeSpan.FromSeconds(2);
        var running = await Host("one", redis.Url);
        await redis.Process.Signal("STOP");
        var starting = Host("two", redis.Url);
        Assert.True((await running.RecordAsync(Row()).WaitAsync(Wait.Limit)).IsNew);
        var started = await starting.WaitAsync(Wait.Limit);
        Assert.True((await started.RecordAsync(Row("198.51.100.1")).WaitAsync(Wait.Limit)).IsNew);
        await Wait.Until(() => running.Fault is not null && started.Fault is not null);

        await redis.Process.Signal("CONT");
        await Holds([Row(), Row("198.51.100.1")], []);
    }

    [TheoryNeeding(RedisServer.Program)]
    [InlineData("flushed")]
    [InlineData("restarted empty")]
    [InlineData("restarted from an old snapshot")]
    public async Task What_Redis_loses_is_filled_in_again(string how)
    {
        var store = await Host("mx", redis.Url);
        await MarkPasses(Now - (Minute * 3));
        if (how == "restarted from an old snapshot")
            await redis.Ask("SAVE");
        Time.Advance(Minute * 10);
        var (row, white, deleted) = (Row(), White(), White("192.0.2.2").Deletion(Now));
        await store.RecordAsync(row);
        await store.ApplyAsync(new Changes { Entries = [white, deleted] });
        Time.Advance(Minute * 10);
        await MarkPasses(row.FirstSeen);

        await (how == "flushed" ? redis.Ask("FLUSHALL") : redis.Restart());
        await Holds([row], [white, deleted]);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task What_was_deleted_while_a_host_was_away_stays_deleted()
    {
        var (away, white, row, anew) = (await Host("away", redis.Url), White(), Row(), Row("198.51.100.1"));
        await away.ApplyAsync(new Changes { Entries = [white], Triplets = [row, anew] });
        await Close(away);
        var alone = await Host("away", $"redis://127.0.0.1:{Ports.Next()}");

        Time.Advance(Minute);
        var (elsewhere, deletion) = (await Bare(redis.Url), white.Deletion(Now));
        await elsewhere.ApplyAsync(new Changes { Entries = [deletion], DeletedTriplets = [row.Triplet, anew.Triplet] });
        Time.Advance(Minute);
        anew = (await elsewhere.RecordAsync(Row("198.51.100.1"))).Row;
        var renewed = white with { Expires = Now.AddDays(36), Passes = 1 };
        await alone.ApplyAsync(new Changes { Entries = [renewed], Triplets = [row with { Passes = 1 }] });
        await alone.RecordAsync(Row("203.0.113.1"));
        await Close(alone);

        var back = await Host("away", redis.Url);
        await Holds([anew, Row("203.0.113.1")], [deletion]);
        Assert.Equal([deletion], await Entries(back));
        Assert.True((await back.RecordAsync(Row())).IsNew);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_deleted_triplet_leaves_the_copies_and_so_does_not_return_to_an_emptied_server()
    {
        var (store, kept) = (await Host("mx", redis.Url), Row("198.51.100.1"));
        await store.RecordAsync(Row());
        await store.RecordAsync(kept);
        await (await Bare(redis.Url)).ApplyAsync(new Changes { DeletedTriplets = [Row().Triplet] });
        Assert.True((await store.PeekAsync(Row())).IsNew);
        var copy = Sqlite("mx", StoreRole.Command);
        await Wait.Until(async () => await copy.CountTripletsAsync() == 1);

        await redis.Restart();
        await Holds([kept], []);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_commands_edits_during_an_outage_are_merged_by_its_hosts_daemon()
    {
        var (one, two, white, doomed, imported) =
            (await Host("one", redis.Url), await Host("two", redis.Url), White(), Row(), Row("203.0.113.1"));
        await one.RecordAsync(doomed);
        await two.RecordAsync(doomed);
        await two.ApplyAsync(new Changes { Entries = [white] });
        Time.Advance(Minute * 60);
        await Stop(one, two);

        var (command, pause) = (await CommandOn("one", redis.Url), new Entry(EntryKind.Pause, "", Now, Now.AddHours(1)));
        await command.ApplyAsync(
            new Changes { Entries = [white.Deletion(Now), pause], Triplets = [imported], DeletedTriplets = [doomed.Triplet] });
        Assert.Equal((1, $"{redis.Url}: cannot connect"), (Log.Count("using this host's copy"), command.Fault));
        await Assert.ThrowsAsync<StoreException>(() => CommandOn("no daemon's", redis.Url));

        await Resume(one, two);
        await Holds([imported], [white.Deletion(Now), pause]);
        Assert.True((await two.RecordAsync(Row())).IsNew);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_server_out_of_memory_takes_none_of_a_change_and_counts_as_away()
    {
        var (store, bare) = (await Host("mx", redis.Url), await Bare(redis.Url));
        await redis.Ask("CONFIG", "SET", "maxmemory", "1");
        var refused = await Assert.ThrowsAsync<StoreException>(
            () => bare.ApplyAsync(new Changes { Entries = [White()], Triplets = [Row()] }));
        Assert.Contains("OOM", refused.Message);
        Assert.True((await store.RecordAsync(Row("198.51.100.1"))).IsNew);
        await Log.Shows("OOM");

        await redis.Ask("CONFIG", "SET", "maxmemory", "0");
        await Holds([Row("198.51.100.1")], []);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task Redis_goes_on_working_while_the_local_copy_is_locked()
    {
        var store = await Host("mx", redis.Url);
        using var other = new SqliteDatabase(Files["mx.db"], Wait.Limit);
        other.Script("BEGIN IMMEDIATE");
        await store.RecordAsync(Row());
        await store.ApplyAsync(new Changes { Entries = [White()] });
        await Holds([Row()], [White()]);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task What_the_copy_missed_while_it_was_locked_reaches_it_afterwards()
    {
        var (store, bare, white) = (await Host("mx", redis.Url), await Bare(redis.Url), White());
        await store.ApplyAsync(new Changes { Entries = [white] });
        await MarkPasses(Now - (Minute * 3));
        using (var other = new SqliteDatabase(Files["mx.db"], Wait.Limit))
        {
            other.Script("BEGIN IMMEDIATE");
            await bare.ApplyAsync(new Changes { Entries = [white.Deletion(Now)] });
            await Wait.Until(() => store.Fault is not null);
        }

        var copy = Sqlite("mx", StoreRole.Command);
        await Wait.Until(async () => await Entries(copy) is [{ Deleted: true }]);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task The_deletion_of_a_short_pause_outlasts_a_longer_one_on_a_host_that_was_away()
    {
        var (away, bare) = (await Host("away", redis.Url), await Bare(redis.Url));
        var week = new Entry(EntryKind.Pause, "", Now, Now.AddDays(7));
        await away.ApplyAsync(new Changes { Entries = [week] });
        await Close(away);
        var ended = new Entry(EntryKind.Pause, "", Now, Now + Minute).After(week).Deletion(Now);
        await bare.ApplyAsync(new Changes { Entries = [ended] });
        Time.Advance(Minute * 60);

        Assert.Equal([ended], await Entries(await Host("away", redis.Url)));
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_copy_that_was_written_on_a_fast_clock_prolongs_nothing()
    {
        var (bare, pause) = (await Bare(redis.Url), new Entry(EntryKind.Pause, "", Now, Now.AddMinutes(10)));
        await bare.ApplyAsync(new Changes { Entries = [pause] });
        await Sqlite("mx", StoreRole.Command).ApplyAsync(
            new Changes { Entries = [pause with { Expires = pause.Expires.AddHours(2) }] });

        await Host("mx", redis.Url);
        await Sqlite("mx", StoreRole.Command).ApplyAsync(new Changes { Entries = [White()] });
        await MarkPasses(Now - (Minute * 3));

        await Holds([], [White(), pause]);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task The_fault_follows_the_latest_cause_although_only_the_first_is_logged()
    {
        var store = await Host("mx", redis.Url);
        await redis.Ask("CONFIG", "SET", "maxmemory", "1");
        await Wait.Until(() => store.Fault?.Contains("OOM", StringComparison.Ordinal) == true);

        redis.Process.Kill();

        await Wait.Until(() => store.Fault.Contains("cannot connect", StringComparison.Ordinal));
        Assert.Equal(1, Log.Count("going on with the local copy"));
    }

    [FactNeeding(RedisServer.Program)]
    public async Task The_low_priority_MX_traps_nobody_while_it_cannot_see_the_other_hosts()
    {
        await using var mx = await TestDaemon.Start("--store", redis.Url, "--listen", "0.0.0.0:{port}", "-M", "127.0.0.2");
        redis.Process.Kill();
        await mx.Log.Shows("going on with the local copy");

        using var sender = await (await Sender.Connect(mx.Port, "127.20.0.1", to: "127.0.0.2")).Greeted();

        Assert.Equal(Sender.Greylisted, await sender.Mail());
        await mx.Log.Shows("rule=first-attempt");
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_command_sees_its_hosts_entries_before_an_emptied_server_has_been_filled_again()
    {
        var store = await Host("mx", redis.Url);
        await store.ApplyAsync(new Changes { Entries = [White()] });
        await Close(store);
        await redis.Restart();

        Assert.Equal([White()], await Entries(await CommandOn("mx", redis.Url)));
    }

    private async Task Stop(params IStore[] hosts)
    {
        await redis.Ask("SAVE");
        redis.Process.Kill();
        await Wait.Until(() => hosts.All(host => host.Fault is not null));
    }

    private async Task Resume(params IStore[] hosts)
    {
        await redis.Restart();
        await Wait.Until(() => hosts.All(host => host.Fault is null), Log.ToString);
    }

    /// <summary>Waits until the daemon holds all that it saw up to this time to be safely in Redis.</summary>
    private Task MarkPasses(DateTimeOffset time) => Wait.Until(async () => await redis.Keys("*:merged:*") is [var key]
        && long.TryParse((await redis.Ask("GET", key)).Split(' ')[0], out var mark) && mark > time.ToUnixTimeMilliseconds());

    /// <summary>Waits until Redis itself holds just these.</summary>
    private async Task Holds(TripletRow[] rows, Entry[] entries)
    {
        var (bare, found) = (await Bare(redis.Url), "");
        await Wait.Until(async () =>
        {
            var (storedRows, storedEntries) = (await Rows(bare), await Entries(bare));
            found = string.Join('\n', [.. storedRows, .. storedEntries.Select(entry => (entry.Key, entry.Deleted)), Log]);
            return storedRows.SequenceEqual(rows) && storedEntries.SequenceEqual(entries);
        }, () => found);
    }
}
