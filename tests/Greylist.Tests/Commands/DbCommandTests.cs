using System.Text.Json.Nodes;
using CsCheck;
using Greylist.Commands;
using Greylist.Interop.Spamd;
using Greylist.Policy;
using Greylist.Storage.Sqlite;
using Microsoft.Extensions.Time.Testing;
using Outcome = Greylist.Testing.Outcome;

namespace Greylist.Tests.Commands;

public sealed class DbCommandTests : IDisposable
{
    private const string Dump = """
        GREY|192.0.2.7|mx.example.org|<Ann@example.org>|<bob@example.net>|1700000000|1700014400|1700014400|1|0
        GREY|192.0.2.7|mx.example.org|<>|<bob@example.net>|1699990000|1699992000|1700004400|3|1
        GREY|192.0.2.8|mx.example.org|<eve@example.org>|<bob@example.net>|1700000000|1700014400|1700014400|1|0
        SPAMTRAP|lure@example.net
        TRAPPED|198.51.100.4|1700086400
        TRAPPED|2001:db8:bad::1|1700086400
        WHITE|192.0.2.9|||1699000000|0|1703112230|2|14

        """;

    private readonly Scratch scratch = new();
    private readonly FakeTimeProvider time = new(DateTimeOffset.FromUnixTimeSeconds(1_700_000_000));

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task Additions_print_as_in_spamdb()
    {
        await Db("-a", "192.0.2.1", "::ffff:192.0.2.2", "192.0.2.3");
        await Db("-Ta", "<Lure@Example.NET>");
        await Db("-t", "-a", "192.0.2.2", "192.0.2.4");
        time.Advance(TimeSpan.FromSeconds(10));
        await Db("-a", "192.0.2.3", "192.0.2.4");

        Assert.Equal(
            [
                "SPAMTRAP|lure@example.net",
                "TRAPPED|192.0.2.2|1700086400",
                "WHITE|192.0.2.1|||1700000000|1700000000|1703110400|1|0",
                "WHITE|192.0.2.3|||1700000000|1700000010|1703110410|1|1",
                "WHITE|192.0.2.4|||1700000010|1700000010|1703110410|1|0",
            ],
            (await Db()).Lines);
    }

    [Theory]
    [InlineData("-t", 1, "usage:")]
    [InlineData("-G 192.0.2.7", 1, "usage:")]
    [InlineData("-x", 1, "unknown flag '-x'")]
    [InlineData("-a -d 192.0.2.9", 1, "usage:")]
    [InlineData("-a", 2, "no addresses")]
    [InlineData("-d", 2, "no addresses")]
    [InlineData("-G -a 192.0.2.1", 2, "cannot be added")]
    [InlineData("-a mx.example.org 192.0.2.0/24 1.2.3", 3, "networks go in a nospamd or blocklist file")]
    [InlineData("-T -a lure @example.org", 2, "'lure' is not a mail address")]
    [InlineData("-d 192.0.2.7", 1, "no entry for 192.0.2.7")]
    [InlineData("-G -d 192.0.2.9 junk", 2, "no entry for 192.0.2.9")]
    [InlineData("import", 2, "one file")]
    public async Task Misuse_changes_nothing_and_exits_as_spamdb_does(string arguments, int exitCode, string message)
    {
        await Import(Dump);

        var outcome = await Run(["db", .. arguments.Split(' ')]);

        Assert.Equal(exitCode, outcome.ExitCode);
        Assert.Contains(message, outcome.Error);
        Assert.Equal(Dump, (await Db()).Output);
    }

    [Fact]
    public async Task Good_keys_are_applied_beside_bad_ones_and_many_failures_never_wrap_to_success()
    {
        Assert.Equal(255, (await Run(["db", "-a", .. Enumerable.Repeat("bad", 256), "192.0.2.1"])).ExitCode);
        Assert.StartsWith("WHITE|192.0.2.1|", (await Db()).Output);
    }

    [Fact]
    public async Task Keys_are_looked_up_and_a_miss_is_silent_but_counted()
    {
        await Import(Dump);

        Assert.Equal(
            new Outcome(1, "TRAPPED|2001:db8:bad::1|1700086400\nSPAMTRAP|lure@example.net\n", ""),
            await Run("db", "2001:db8:bad::2", "192.0.2.7", "LURE@example.net"));
    }

    [Fact]
    public async Task Deletions_take_any_type_and_can_be_undone_within_the_same_millisecond()
    {
        await Import(Dump);

        await Db("-d", "192.0.2.9", "198.51.100.4", "2001:db8:bad::1", "lure@example.net");
        await Db("-G", "-d", "192.0.2.7");
        Assert.StartsWith("GREY|192.0.2.8|", Assert.Single((await Db()).Lines));

        await Import(Dump);
        Assert.Equal(Dump.Split('\n').Order(), (await Db()).Output.Split('\n').Order());
    }

    [Fact]
    public async Task A_spamtrap_lasts_but_its_tombstone_does_not()
    {
        await Db("-T", "-a", "kept@example.net", "gone@example.net");
        await Db("-d", "gone@example.net");
        await using var store = new SqliteStore(scratch["db"], StoreRole.Command, new RowCaps(10, 10), time, new MemoryLog());
        Assert.Equal(2, (await store.ReadEntriesAsync()).Count);

        time.Advance(Entry.DeletionLifetime);

        Assert.Equal("kept@example.net", Assert.Single(await store.ReadEntriesAsync()).Name);
    }

    [Theory]
    [InlineData("<a@x>|<b@y>", "|<a@x>|<b@y>")]
    [InlineData("|<a@x>|<b@y>", "|<a@x>|<b@y>")]
    [InlineData("mx|a@x|b@y", "mx|<a@x>|<b@y>")]
    [InlineData("<mx>|<a@x>|<b@y>", "<mx>|<a@x>|<b@y>")]
    [InlineData("<a|b@x>|<b@y>", @"|<a\x7cb@x>|<b@y>")]
    [InlineData(@"m|x|<a|\q@x>|<b|1@y>", @"m\x7cx|<a\x7c\x5cq@x>|<b\x7c1@y>")]
    public async Task Old_and_unescaped_grey_lines_are_understood(string written, string printed)
    {
        const string Numbers = "1700000000|1700014400|1700014400|1|0";

        await Import($"\ufeff# saved on Windows\r\n\r\n grey|192.0.2.7|{written}|{Numbers} \r\n");

        Assert.Equal([$"GREY|192.0.2.7|{printed}|{Numbers}"], (await Db()).Lines);
    }

    [Theory]
    [InlineData("WHITE|192.0.2.300|||1|1|1800000000|1|0", "'192.0.2.300' is not an IP address")]
    [InlineData("TRAPPED|192.0.2.1|999999999999999", "'999999999999999' is not a time")]
    [InlineData("GREY|192.0.2.7|mx|<a@x>|<b@y>|17000", "these 6 fields are not those of a GREY line")]
    [InlineData("SPAMTRAP|lure", "'lure' is not a mail address")]
    [InlineData("192.0.2.1", "'192.0.2.1' is not GREY, WHITE, TRAPPED or SPAMTRAP")]
    public async Task One_bad_line_imports_nothing(string line, string fault)
    {
        await Db("-T", "-a", "old@example.net");

        var outcome = await Run("db", "import", scratch.Write("dump", Dump + line));

        Assert.Equal(1, outcome.ExitCode);
        Assert.Contains($"dump:8: {fault}", outcome.Error);
        Assert.Equal(["SPAMTRAP|old@example.net"], (await Db()).Lines);
    }

    [Fact]
    public async Task An_import_leaves_out_the_expired_and_shortens_nothing()
    {
        await Db("-a", "192.0.2.1", "192.0.2.2");

        var outcome = await Import("WHITE|192.0.2.1|||1|1|1700000500|1|0\nTRAPPED|192.0.2.2|1700000500\nTRAPPED|192.0.2.3|1");

        Assert.Equal(["imported 0 grey, 1 white, 1 trapped, 0 spamtraps; 1 expired records left out"], outcome.Lines);
        Assert.Equal(
            ["TRAPPED|192.0.2.2|1700000500", "WHITE|192.0.2.1|||1700000000|1700000000|1703110400|1|0"], (await Db()).Lines);
    }

    [Fact]
    public async Task Hostile_text_survives_dump_import_and_dump()
    {
        var soup = Seeded.Soup(
            "|", "<", ">", "|<", "\\", "\\x7c", "\n", "\r", " ", "\u00a0", "#", "\"", "@", "é", "\u202e", "\u001a", "😀", "a");
        var rows = Gen.Select(soup, soup, soup).Cases(300).Select((text, index) =>
        {
            var (client, now) = (Address.V4((uint)index << 8), time.GetUtcNow());
            var triplet = new Triplet(new Network(client, 24), new Mailbox(text.Item1), new Mailbox(text.Item2));
            return new TripletRow(triplet, client, text.Item3, now, now.AddHours(4));
        }).ToList();
        var traps = rows.Select(row => SpamdbEditor.SpamtrapName(row.Helo + "@x")).Distinct()
            .Select(name => SpamdbDump.Line(new Entry(EntryKind.Spamtrap, name, default, Entry.Never)))
            .Order(StringComparer.Ordinal);
        string[] lines = [.. rows.Select(SpamdbDump.Line), .. traps];

        await Import(string.Join('\n', lines));

        Assert.Equal(lines, (await Db()).Lines);
        Assert.Equal(
            rows.Select(row => (row.Helo, row.Triplet.Sender.Address, row.Triplet.Recipient.Address)),
            JsonNode.Parse((await Db("--json")).Output).AsArray().Take(rows.Count)
                .Select(row => ((string)row["helo"], (string)row["sender"], (string)row["recipient"])));
    }

    [Theory]
    [InlineData("trapped", "198.51.100.4\n2001:db8:bad::/64\n")]
    [InlineData("trapped -4 --format postfix", "198.51.100.4 reject\n")]
    [InlineData("trapped -6 --format nospamd", "2001:db8:bad::/64\n")]
    [InlineData("white --format postfix", "192.0.2.9 permit\n")]
    [InlineData("spamtraps", "lure@example.net\n")]
    [InlineData("spamtraps --format postfix", "lure@example.net DEFER\n")]
    public async Task Exports_hold_addresses_and_nothing_else(string arguments, string expected)
    {
        await Import(Dump + "TRAPPED|198.51.100.5|1700000001\nTRAPPED|198.51.100.6|1700086400");
        await Db("-d", "198.51.100.6");
        time.Advance(TimeSpan.FromSeconds(1));

        Assert.Equal(new Outcome(0, expected, ""), await Run(["export", .. arguments.Split(' ')]));
    }

    [Fact]
    public async Task Exports_come_in_the_other_formats_and_yield_to_the_lists()
    {
        await Import(Dump);

        Assert.Contains(
            "add element inet greylist trapped4 {\n    198.51.100.4,",
            (await Run("export", "trapped", "--format", "nft")).Output);
        Assert.Contains("add white4-new 192.0.2.9\n", (await Run("export", "white", "--format", "ipset")).Output);
        Assert.Equal("192.0.2.9", (string)JsonNode.Parse((await Run("export", "white", "--format", "json")).Output)["ipv4"][0]);
        Assert.Equal(
            "lure@example.net",
            (string)JsonNode.Parse((await Run("export", "spamtraps", "--format", "json")).Output)["addresses"][0]);
        Assert.Equal(2, (await Run("export", "spamtraps", "--format", "nft")).ExitCode);
        Assert.Equal(
            ["198.51.100.4"], (await Run("export", "trapped", "--nospamd", scratch.Write("nospamd", "2001:db8::/32"))).Lines);
    }

    [Fact]
    public async Task The_executable_answers_to_a_link_named_spamdb_and_imports_from_a_pipe()
    {
        var spamdb = File.CreateSymbolicLink(scratch["spamdb"], DaemonProcess.Greylist).FullName;

        (await Child.Feed("SPAMTRAP|<Lure@example.net>\n", spamdb, "--db", scratch["db"], "import", "-")).Succeeded();

        Assert.Equal(["SPAMTRAP|lure@example.net"], (await Child.Run(spamdb, "--db", scratch["db"])).Lines);
        var full = await Child.Run("sh", "-c", $"{spamdb} --db {scratch["db"]} >/dev/full");
        Assert.Equal(1, full.ExitCode);
        Assert.StartsWith("greylist: the output cannot be written", full.Error);
    }

    [Fact]
    public async Task Edits_and_imports_reach_a_running_daemon()
    {
        using var backend = new MockBackend();
        await using var daemon = await TestDaemon.Start(backend);
        var now = daemon.Time.GetUtcNow().ToUnixTimeSeconds();

        (await daemon.Command("db", "-a", "127.0.9.1")).Succeeded();
        await Wait.Until(async () => await daemon.Attempt("127.0.9.1") is ['2', ..]);
        (await daemon.Command("db", "-d", "127.0.9.1")).Succeeded();
        await Wait.Until(async () => await daemon.Attempt("127.0.9.1") == Sender.Greylisted);

        var ripe = $"GREY|127.0.8.1|mx|<{Sender.From}>|<{Sender.To}>|{now - 600}|{now + 600}|{now + 600}|1|0";
        (await daemon.Command("db", "import", scratch.Write("dump", ripe))).Succeeded();
        Assert.StartsWith("250", await daemon.Attempt("127.0.8.2"));
    }

    [Fact]
    public async Task Export_fails_without_a_database_so_that_no_script_loads_an_empty_table()
    {
        var outcome = await Run("export", "white");

        Assert.Equal((1, ""), (outcome.ExitCode, outcome.Output));
        Assert.Contains("there is no database at", outcome.Error);
    }

    private Task<Outcome> Import(string dump) => Db("import", scratch.Write("dump", dump));

    private async Task<Outcome> Db(params string[] arguments) => (await Run(["db", .. arguments])).Succeeded();

    private async Task<Outcome> Run(params string[] arguments)
    {
        var (output, error) = (new StringWriter(), new StringWriter());
        return new Outcome(
            await Cli.RunAsync([.. arguments, "--db", scratch["db"]], output, error, time), $"{output}", $"{error}");
    }
}
