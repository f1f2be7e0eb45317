using System.Collections.Concurrent;
using System.Net.Sockets;
using Greylist.Policy;
using Greylist.Storage.Sqlite;
using Microsoft.Data.Sqlite;
using Microsoft.Extensions.Time.Testing;

namespace Greylist.Tests.Storage;

/// <summary>Whatever happens to the database, mail keeps moving.</summary>
[Trait("Speed", "Slow")]
public sealed class StoreFaultTests : IDisposable
{
    private readonly Scratch scratch = new();
    private readonly MockBackend backend = new();
    private int strangers;

    private string Database => scratch["state/greylist.db"];

    public void Dispose()
    {
        backend.Dispose();
        scratch.Dispose();
    }

    [Theory]
    [InlineData("pass", "250")]
    [InlineData("defer", "451")]
    public async Task While_the_database_is_locked_strangers_meet_the_setting_and_it_recovers_by_itself(
        string setting, string reply)
    {
        await using var mx = await Start("--on-store-failure", setting);
        await mx.Ripen("127.20.0.1");
        await mx.Attempt("127.20.0.1");

        using (var other = Open())
        {
            Query(other, "BEGIN EXCLUSIVE");
            Assert.StartsWith(reply, await Stranger(mx));
            Assert.StartsWith(reply, await Stranger(mx));
            Assert.StartsWith("250", await mx.Attempt("127.20.0.1"));
        }

        await mx.Log.Shows("store: working again");
        await Stranger(mx);
        Assert.Equal((2, 1), (mx.Log.Count("rule=first-attempt"), mx.Log.Count("database is locked")));
    }

    [Fact]
    public async Task White_clients_are_known_after_a_slow_start_on_a_database_that_cannot_be_written()
    {
        var time = new FakeTimeProvider();
        await using (var earlier = await new TestDaemon { Database = Database, Time = time }.Run())
        {
            await earlier.Command("db", "-a", "127.20.0.1");
            await earlier.Attempt("127.21.0.1");
        }
        time.Advance(TimeSpan.FromDays(3));
        using var other = Open();
        Query(other, "BEGIN IMMEDIATE");
        var slowList = scratch.Write("blocked", string.Concat(Enumerable.Repeat("192.0.2.1\n", 1_000_000)));

        await using var mx = await new TestDaemon { Database = Database, Time = time }
            .Run("--backend", backend.Endpoint, "--on-store-failure", "defer", "--blocklist", slowList);

        Assert.StartsWith("250", await mx.Attempt("127.20.0.1"));
    }

    [FactNeeding(Needs.Root, "unshare", "nsenter")]
    public async Task A_full_disk_lets_strangers_through_until_there_is_room_again()
    {
        var folder = Directory.CreateDirectory(scratch["state"]).FullName;
        using var mx = await new DaemonProcess
        {
            Database = Database,
            Launcher = ["unshare", "--mount", "sh", "-c", $"mount -t tmpfs -o size=8m none {folder} && exec \"$@\"", "sh"],
        }.Run("--backend", backend.Endpoint);

        await Child.Run(
            "nsenter", "--mount", "--target", $"{mx.Process.Id}", "dd", "if=/dev/zero", $"of={folder}/filler", "bs=4096");
        await Wait.Until(async () => await Stranger(mx) is ['2', ..]);
        for (var i = 0; i < 5; i++)
            Assert.StartsWith("250", await Stranger(mx));

        (await Child.Run("nsenter", "--mount", "--target", $"{mx.Process.Id}", "rm", $"{folder}/filler")).Succeeded();
        await mx.Process.Logs("store: working again");
        Assert.Equal(Sender.Greylisted, await Stranger(mx));
        Assert.Single(mx.Process.Log.Split('\n'), line => line.Contains("error: store: ", StringComparison.Ordinal));
    }

    [FactNeeding(Needs.Root, "unshare", "nsenter")]
    public async Task A_read_only_database_lets_strangers_through_until_it_can_be_written()
    {
        await (await Start()).DisposeAsync();
        var folder = scratch["state"];
        using var mx = await new DaemonProcess
        {
            Database = Database,
            Launcher = ["unshare", "--mount", "sh", "-c", $"mount --bind -o ro {folder} {folder} && exec \"$@\"", "sh"],
        }.Run("--backend", backend.Endpoint);

        Assert.StartsWith("250", await Stranger(mx));

        (await Child.Run("nsenter", "--mount", "--target", $"{mx.Process.Id}", "mount", "-o", "remount,bind,rw", folder))
            .Succeeded();
        await mx.Process.Logs("store: working again");
        Assert.Equal(Sender.Greylisted, await Stranger(mx));
    }

    [Theory]
    [InlineData(0)]
    [InlineData(4096)]
    [InlineData(-1)]
    public async Task A_corrupt_database_is_set_aside_and_a_new_one_started(int spoiledFrom)
    {
        await using (var first = await Start())
            await Stranger(first);
        var spoiled = File.ReadAllBytes(Database);
        if (spoiledFrom < 0)
            spoiled = spoiled[..5000];
        else
            spoiled.AsSpan(spoiledFrom).Fill(0x55);
        File.WriteAllBytes(Database, spoiled);

        await using var mx = await Start();
        await Wait.Until(async () => await Stranger(mx) == Sender.Greylisted);

        var aside = Assert.Single(Directory.GetFiles(scratch["state"], "*.corrupt-*"), file => char.IsDigit(file[^1]));
        Assert.Equal(spoiled, File.ReadAllBytes(aside));
        Assert.Equal(1, mx.Log.Count($"set aside as {aside}"));
    }

    [Theory]
    [InlineData("NULL")]
    [InlineData("'no address'")]
    public async Task So_is_one_with_a_damaged_row(string damage)
    {
        await using (var first = await Start())
            await first.Attempt("127.20.0.1");
        foreach (var sql in new[]
        {
            "PRAGMA writable_schema = ON; UPDATE sqlite_schema SET sql = replace(sql, 'client TEXT NOT NULL', 'client TEXT')",
            $"UPDATE triplet SET client = {damage}",
        })
        {
            using var other = Open();
            Query(other, sql);
        }
        await using var mx = await Start();

        Assert.StartsWith("250", await mx.Attempt("127.20.0.1"));
        Assert.Equal(Sender.Greylisted, await mx.Attempt("127.20.0.1"));
        Assert.Equal(1, mx.Log.Count("a row is damaged"));
    }

    [Fact]
    public async Task A_disk_that_hangs_fails_those_who_wait_for_it_and_is_used_again_afterwards()
    {
        var (log, clock) = (new MemoryLog(), new FakeTimeProvider());
        using var disk = new SemaphoreSlim(0);
        using var worker = new SqliteWorker(
            new SqliteFile(SqliteFile.InMemory, StoreRole.Daemon, clock, log), upkeep: _ => false, clock);
        Task[] waiting = [worker.Write(_ => disk.Wait(Wait.Limit)), worker.Read(database => database.Number("SELECT 1"))];

        await Wait.Until(() =>
        {
            clock.Advance(TimeSpan.FromSeconds(2));
            return waiting.All(task => task.IsFaulted);
        });
        await Assert.ThrowsAsync<StoreException>(() => worker.Read(_ => 0));

        disk.Release();
        await log.Shows("working again");
        Assert.Equal(1, log.Count("the disk does not answer"));
    }

    [Theory]
    [InlineData("PRAGMA user_version = 99; CREATE TABLE future (x)", "has format 99, from a newer greylist")]
    [InlineData("CREATE TABLE customers (x)", "belongs to another program")]
    public async Task A_database_that_is_newer_or_not_ours_is_refused_untouched(string script, string message)
    {
        Directory.CreateDirectory(scratch["state"]);
        using (var other = Open())
            Query(other, script);
        var before = File.ReadAllBytes(Database);

        Assert.Contains(message, (await Assert.ThrowsAsync<InputException>(() => Start())).Message);

        Assert.Equal(before, File.ReadAllBytes(Database));
        Assert.Equal([Database], Directory.GetFiles(scratch["state"]));
    }

    [Fact]
    public async Task After_100_kills_under_load_every_answered_triplet_is_there_and_the_database_is_sound()
    {
        using var mx = await new DaemonProcess { Database = Database }.Run("--backend", backend.Endpoint, "--passtime", "0");
        var (answered, random) = (new ConcurrentQueue<string>(), new Random(9));
        for (var kill = 0; kill < 100; kill++)
        {
            var (enough, due) = (new TaskCompletionSource(), answered.Count + random.Next(1, 60));
            var load = Enumerable.Range(0, 8).Select(_ => Task.Run(async () =>
            {
                while (NextStranger() is var client && await AttemptUnlessKilled(mx, client) == Sender.Greylisted)
                {
                    answered.Enqueue(client);
                    if (answered.Count >= due)
                        enough.TrySetResult();
                }
            })).ToList();
            await enough.Task.WaitAsync(Wait.Limit);
            mx.Process.Kill();
            await Task.WhenAll(load);
            await mx.Restart();
        }

        Assert.Empty(answered.Except((await mx.Command("db")).Succeeded().Lines.Select(line => line.Split('|')[1])));
        Assert.StartsWith("250", await mx.Attempt(answered.Last(), $"{answered.Last()}@example.com"));
        using var database = Open();
        Assert.Equal("ok", Query(database, "PRAGMA integrity_check"));
        Assert.Equal(
            Query(database, "SELECT count(*) FROM triplet"),
            Query(database, "SELECT triplets FROM census WHERE network = ''"));
        Assert.Empty(Directory.GetFiles(scratch["state"], "*.corrupt-*"));
    }

    private static async Task<string> AttemptUnlessKilled(Mx mx, string client)
    {
        try
        {
            using var sender = await mx.Connect(client);
            await sender.Read();
            await sender.Ask($"MAIL FROM:<{client}@example.com>");
            return await sender.Ask($"RCPT TO:<{Sender.To}>");
        }
        catch (Exception error) when (error is SocketException or IOException)
        {
            return null;
        }
    }

    private static object Query(SqliteConnection connection, string sql)
    {
        using var command = connection.CreateCommand();
        command.CommandText = sql;
        return command.ExecuteScalar();
    }

    private string NextStranger() => Address.V4(0x7f400001 + ((uint)Interlocked.Increment(ref strangers) << 8)).ToString();

    private Task<string> Stranger(Mx mx) => mx.Attempt(NextStranger());

    private Task<TestDaemon> Start(params string[] flags) =>
        new TestDaemon { Database = Database }.Run(["--backend", backend.Endpoint, .. flags]);

    private SqliteConnection Open()
    {
        var connection = new SqliteConnection($"Data Source={Database};Pooling=false");
        connection.Open();
        return connection;
    }
}
