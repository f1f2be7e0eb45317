using System.CommandLine;
using Greylist.Commands;
using Greylist.Configuration;
using Greylist.Policy;
using Greylist.Storage.Sqlite;

namespace Greylist.Tests.Storage.Redis;

public sealed class MigrationTests : StoreLab
{
    private RedisServer redis;

    public override async Task InitializeAsync() => redis = Own(await RedisServer.Start());

    [FactNeeding(RedisServer.Program)]
    public async Task Moving_to_Redis_and_back_loses_nothing()
    {
        var old = Sqlite("old", StoreRole.Command);
        await old.ApplyAsync(new Changes
        {
            Entries =
            [
                White("2001:db8::1") with
                { FirstSeen = Now.AddMilliseconds(-400_001), PassedAt = Now.AddMilliseconds(-7), Attempts = 3, Passes = 5 },
                White().Deletion(Now),
                new Entry(EntryKind.Trapped, "198.51.100.1", Now, Now.AddHours(24)),
                new Entry(EntryKind.Spamtrap, "trap@example.org", Now, Entry.Never),
                new Entry(EntryKind.Domain, "example.com", Now, Now.AddDays(36)),
                new Entry(EntryKind.Pause, "", Now, Now.AddMinutes(10)),
                new Entry(EntryKind.Pause, "@example.org", Now, Now.AddMinutes(20)),
            ],
            Triplets =
            [
                Row(from: ""),
                Row(from: "*", to: "*"),
                .. Enumerable.Range(0, 1500).Select(
                    i => Row($"2001:db8:{i}::1", $"Ann{i % 9}@Example.com") with { PassedAt = Now.AddMilliseconds(i) }),
            ],
        });

        Assert.Equal(
            $"Copied 6 entries and 1502 triplets from {Files["old.db"]} to {redis.Url}.\n", await Migrate("to-redis", "old"));
        Assert.Contains("\"triplets\": 1502", await Migrate("to-sqlite", "new", "--json"));
        var moved = Sqlite("new", StoreRole.Command);
        Assert.Equal(await Entries(old), await Entries(moved));
        // As text, since mailboxes that differ in case are equal.
        Assert.Equal((await Rows(old)).Select(row => $"{row}"), (await Rows(moved)).Select(row => $"{row}"));
    }

    [FactNeeding(RedisServer.Program)]
    public async Task Neither_direction_undoes_a_deletion()
    {
        var (old, bare) = (Sqlite("old", StoreRole.Command), await Bare(redis.Url));
        await old.ApplyAsync(new Changes { Entries = [White()], Triplets = [Row()] });
        await Migrate("to-redis", "old");
        await bare.ApplyAsync(new Changes { Entries = [White().Deletion(Now)], DeletedTriplets = [Row().Triplet] });

        await Migrate("to-redis", "old");
        await Migrate("to-sqlite", "old");
        foreach (var store in (IStore[])[old, bare])
        {
            Assert.Empty(await Rows(store));
            Assert.Equal([White().Deletion(Now)], await Entries(store));
        }
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_missing_database_is_not_taken_for_an_empty_one()
    {
        Assert.Contains(
            "there is no such database", (await Assert.ThrowsAsync<InputException>(() => Migrate("to-redis", "typo"))).Message);
        Assert.False(File.Exists(Files["typo.db"]));
    }

    private async Task<string> Migrate(string direction, string database, params string[] flags)
    {
        var (command, output) = (new MigrateCommand(), new StringWriter());
        var line =
            command.Parse([direction, "--db", Files[database + ".db"], "--store", redis.Url, "--store-timeout", "20s", .. flags]);
        line.InvocationConfiguration.Output = output;
        Assert.Equal(0, await command.RunAsync(new Invocation(line, Config.Read(line, file: null), Time)));
        return output.ToString();
    }
}
