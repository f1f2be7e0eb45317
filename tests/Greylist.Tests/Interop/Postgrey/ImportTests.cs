using Greylist.Interop.Postgrey;
using Greylist.Tests.Monitoring;

namespace Greylist.Tests.Interop.Postgrey;

[Trait("Speed", "Slow")]
public sealed class ImportTests : IDisposable
{
    private const string Header = "VERSION=3\nformat=print\ntype=btree\nHEADER=END\n";

    private static readonly DateTimeOffset Now = new(2026, 3, 1, 13, 0, 0, TimeSpan.Zero);

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [FactNeeding(Needs.Root, "postgrey", "db_dump")]
    public async Task The_clients_that_postgrey_lets_in_do_not_wait_again()
    {
        using var postgrey = await RunningPostgrey.Start();
        await Deliver("127.40.0.1", 5, Now.AddDays(-1));
        await Deliver("2001:db8::5", 6, Now.AddDays(-1));
        await Deliver("127.41.0.1", 5, Now.AddDays(-40));
        // Enough for a tree of several pages.
        for (var i = 1; i <= 250; i++)
            await Deliver($"127.42.{i}.1", 1, Now.AddDays(-1));
        Assert.Contains("postgrey is running", (await Import(postgrey.Database, "early.db")).Error);
        await postgrey.Stop();

        string[] sources =
        [
            postgrey.Database,
            Path.GetDirectoryName(postgrey.Database),
            scratch.Write("hex", (await Child.Run("db_dump", postgrey.Database)).Succeeded().Output),
            scratch.Write("print", (await Child.Run("db_dump", "-p", postgrey.Database)).Succeeded().Output),
        ];
        foreach (var (index, source) in sources.Index())
        {
            Assert.Equal(
                new Outcome(0, "imported 2 white from postgrey; left out: 250 with fewer than 5 deliveries, 1 expired\n", ""),
                await Import(source, $"{index}.db"));
            Assert.Equal(["127.40.0.1", "2001:db8::5"], (await Db($"{index}.db")).Lines.Select(line => line.Split('|')[1]));
        }
        var piped = await Child.Run(
            "sh", "-c", $"cat {postgrey.Database} | {Repository.Executable("greylist")} db import - --db {scratch["piped.db"]}");
        Assert.Contains("250 with fewer", piped.Succeeded().Output);
        Assert.Contains("triplets", (await Import(postgrey.Database.Replace("_clients", ""), "0.db")).Error);
        AnyDamageGivesClientsOrAnInputError(File.ReadAllBytes(postgrey.Database));

        using var backend = new MockBackend();
        await using var mx = await new TestDaemon { Database = scratch["0.db"] }.Run("--backend", backend.Endpoint);
        Assert.StartsWith("250", await mx.Attempt("127.40.0.1"));
        Assert.Equal(Sender.Greylisted, await mx.Attempt("127.41.0.1"));

        async Task Deliver(string client, int times, DateTimeOffset start)
        {
            for (var i = 0; i < times; i++)
            {
                var from = $"{(char)('a' + i)}@example.com";
                await postgrey.Admits(client, "unknown", Sender.To, start.AddHours(2 * i), from);
                Assert.True(await postgrey.Admits(client, "unknown", Sender.To, start.AddHours(2 * i).AddMinutes(6), from));
            }
        }
    }

    [Fact]
    public async Task An_import_frees_no_trapped_client_and_counts_hashed_addresses()
    {
        (await Db("state.db", "-t", "-a", "192.0.2.1")).Succeeded();
        var value = $" 9,{Now.ToUnixTimeSeconds()}\n";
        var dump = scratch.Write("dump", $"{Header} 192.0.2.1\n{value} {new string('a', 40)}\n{value}DATA=END\n");

        Assert.Contains("1 whose addresses --privacy has hashed", (await Import(dump, "state.db")).Output);
        Assert.StartsWith("TRAPPED|192.0.2.1|", Assert.Single((await Db("state.db")).Lines));
    }

    [Theory]
    [InlineData(" 192.0.2.1\n 9,1772370000\n", "dump:6: the dump is cut short")]
    [InlineData(" 192.0.2.1\nDATA=END", "dump:6: the last key has no value")]
    [InlineData(" 192.0.2.1\n nine\nDATA=END", "dump:5: 'nine', the value for 192.0.2.1, is not a count and a time")]
    public async Task A_bad_dump_names_its_line_and_stores_nothing(string data, string error)
    {
        var outcome = await Import(scratch.Write("dump", Header + data), "state.db");
        Assert.Contains(error, outcome.Error);
        Assert.False(outcome.ExitCode == 0 || File.Exists(scratch["state.db"]));
    }

    private static void AnyDamageGivesClientsOrAnInputError(byte[] sound)
    {
        var random = new Random(1);
        for (var round = 0; round < 1000; round++)
        {
            var file = sound[..(round % 10 == 0 ? random.Next(BerkeleyFile.MarkLength, sound.Length) : sound.Length)];
            // The headers of the pages hold the numbers that a reader follows.
            file[(random.Next(file.Length) / 4096 * 4096 + random.Next(96)) % file.Length] = (byte)random.Next(256);
            var error = Record.Exception(() => PostgreyClients.FromDatabase(file, "damaged", TimeSpan.FromDays(36), Now));
            Assert.True(error is null or InputException, $"{error}");
        }
    }

    private Task<Outcome> Import(string source, string database) => Db(database, "import", source);

    private Task<Outcome> Db(string database, params string[] arguments) =>
        Asking.Run(["db", .. arguments, "--db", scratch[database]]);
}
