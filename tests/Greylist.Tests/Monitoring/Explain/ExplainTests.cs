namespace Greylist.Tests.Monitoring.Explain;

public sealed class ExplainTests : IDisposable
{
    private const string Zone = "example.com. 300 IN TXT \"v=spf1 ip4:127.0.1.0/24 ip4:127.0.2.0/24 -all\"\n";

    private readonly Scratch scratch = new();
    private readonly MockBackend backend = new();

    public void Dispose()
    {
        backend.Dispose();
        scratch.Dispose();
    }

    [Fact]
    public async Task A_waiting_message_shows_its_attempts_and_when_it_passes_by_the_daemons_own_settings()
    {
        await using var daemon = await TestDaemon.Start(backend, "--passtime", "20m");
        await daemon.Attempt("127.0.1.1");
        daemon.Time.Advance(TimeSpan.FromMinutes(4));
        await daemon.Attempt("127.0.1.1");

        Assert.Equal(
            $"""
            127.0.1.1 <ann@example.com> -> <bob@example.org>
              Verdict        defer rule=too-early attempts=2 passes-in=16m
              Why            The wait is not over. Early retries do not make it longer.
              Attempts       2, the first at 2026-03-01 12:00:00 UTC (4m ago)
              Retry passes   from 2026-03-01 12:20:00 UTC (in 16m)
              Expires        2026-03-03 12:00:00 UTC (in 1d23h)
              Let it in now  greylist db -a 127.0.1.1 --db {daemon.Database}
              or             greylist pause bob@example.org --for 10m --db {daemon.Database}

            Judged by the running daemon.

            """,
            await daemon.Text("explain", "127.0.1.1", Sender.From, Sender.To));
    }

    [Fact]
    public async Task Explaining_changes_nothing()
    {
        await using var daemon = await TestDaemon.Start(backend);
        await daemon.Ripen("127.0.1.1");
        var before = await daemon.Text("db");

        Assert.Equal("ripe", await Rule(daemon, "127.0.1.1", Sender.From, Sender.To));
        Assert.Equal("first-attempt", await Rule(daemon, "127.0.2.1", "cy@example.net", Sender.To));
        Assert.Equal(before, await daemon.Text("db"));
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public async Task Each_suggested_command_lets_the_message_in(int which)
    {
        // The command runs on the real clock.
        var soon = DateTimeOffset.UtcNow.AddMinutes(1);
        await using var daemon = await new TestDaemon { Database = scratch["it's here/db"], Time = new(soon) }
            .Run("--backend", backend.Endpoint);
        await daemon.Attempt("127.0.1.1");
        var command = (string)(await daemon.Json("explain", "--sender", Sender.From))["findings"][0]["let_in"][which];

        (await Child.Run("sh", "-c", DaemonProcess.Greylist + command["greylist".Length..])).Succeeded();
        Assert.Equal(which == 0 ? "white" : "paused", await Rule(daemon, "--sender", Sender.From));
        Assert.StartsWith("250", await daemon.Attempt("127.0.1.1"));
    }

    [Theory]
    [InlineData("--sender", "ANN@example.com", "127.0.1.1")]
    [InlineData("--sender", "example.com", "127.0.2.1 127.0.1.1")]
    [InlineData("--sender", "@example.com", "127.0.2.1 127.0.1.1")]
    [InlineData("--sender", "<>", "127.0.3.1")]
    [InlineData("--recipient", "<bob@example.org>", "127.0.3.1 127.0.1.1")]
    [InlineData("--sender", "ample.com", "")]
    public async Task A_sender_or_recipient_alone_finds_its_attempts_newest_first(string flag, string value, string clients)
    {
        await using var daemon = await TestDaemon.Start(backend);
        await daemon.Ripen("127.0.1.1");
        await daemon.Ripen("127.0.2.1", "news@mail.example.com", "cy@example.org");
        await daemon.Ripen("127.0.3.1", "");

        var explanation = await daemon.Json("explain", flag, value);
        Assert.Equal(clients, string.Join(' ', explanation["findings"].AsArray().Select(finding => finding["client"])));
        Assert.Equal(clients == "", explanation["notes"].ToJsonString().Contains("No such attempt is stored from the last 2d"));
    }

    [Fact]
    public async Task With_an_address_too_a_domain_is_searched_for()
    {
        await using var daemon = await TestDaemon.Start(backend);
        await daemon.Attempt("127.0.1.1");

        var explanation = await daemon.Json("explain", "127.0.1.1", "--sender", "example.com", "--recipient", Sender.To);
        Assert.Equal(Sender.From, (string)explanation["findings"].AsArray()[^1]["sender"]);
    }

    [Fact]
    public async Task A_search_that_finds_nothing_names_the_networks_at_their_cap()
    {
        await using var daemon = await TestDaemon.Start(backend, "--max-triplets-per-network", "1");
        await daemon.Attempt("127.0.1.1");
        await daemon.Attempt("127.0.1.1", "cy@example.net");

        var notes = (await daemon.Json("explain", "--sender", "example.net"))["notes"].AsArray();
        Assert.EndsWith("without sender and recipient: 127.0.1.0/24.", (string)notes[^1]);
    }

    [Fact]
    public async Task An_address_alone_shows_its_standing_and_the_latest_of_its_attempts()
    {
        await using var daemon = await TestDaemon.Start(backend);
        for (var i = 0; i < 22; i++)
            await daemon.Ripen("127.0.1.1", to: $"user{i}@example.org");
        await daemon.Attempt("127.0.1.1", to: "user21@example.org");

        var text = await daemon.Text("explain", "127.0.1.1");
        Assert.Matches(
            @"^127.0.1.1\n +Verdict +relay rule=white\n(.*\n)+ +Expires +2026-04-06 13:50:00 UTC \(in 36d\)\n\n.*<user21@", text);
        Assert.Contains("the latest 20 of 22 stored attempts", text);
        Assert.DoesNotContain("<user1@", text);
    }

    [Fact]
    public async Task An_address_in_spfwalks_table_is_traced_to_its_line_and_domain()
    {
        using var dns = new TestDns(Zone + "another.example. 300 IN TXT \"v=spf1 ip4:127.0.9.0/24 -all\"\n");
        var table = scratch["nospamd"];
        (await Child.Run(
            Repository.Executable("spfwalk"), "example.com", "another.example", "--local", scratch.Write("local", "127.0.8.1"),
            "--allow-wide", "-o", table, "--resolver", $"{dns.Endpoint}")).Succeeded();
        await using var daemon = await TestDaemon.Start(backend, "--nospamd", table);

        var line = Array.IndexOf(File.ReadAllLines(table), "127.0.2.0/24") + 1;
        Assert.Matches(
            $"Listed at +{table}:{line}, as 127.0.2.0/24\n +SPF domain +example.com\n",
            await daemon.Text("explain", "127.0.2.7"));
        Assert.DoesNotContain("SPF domain", await daemon.Text("explain", "127.0.8.1"));
    }

    [Fact]
    public async Task Listed_domains_pools_and_exemptions_name_what_is_behind_them()
    {
        using var dns = new TestDns(Zone + Zone.Replace("example.com", "listed.example"));
        var (domains, exempt) =
            (scratch.Write("domains", "# big\nlisted.example\n"), scratch.Write("exempt", "\n\ncodes@example.org\n"));
        await using var daemon = await TestDaemon.Start(
            backend, "--resolver", $"{dns.Endpoint}", "--domains", domains, "--exempt-recipients", exempt);
        await daemon.Ripen("127.0.1.1");

        Assert.Matches(
            $"(?s)rule=listed-domain.*Listed at +{domains}:2\n +SPF domain +listed.example\n",
            await daemon.Text("explain", "127.0.2.1", "a@listed.example", Sender.To));
        Assert.Matches(
            "(?s)rule=ripe-in-pool.*SPF domain +example.com\n",
            await daemon.Text("explain", "127.0.2.1", Sender.From, Sender.To));
        Assert.Matches($"Listed at +{exempt}:3\n", await daemon.Text("explain", "127.0.5.1", Sender.From, "codes@example.org"));
        Assert.Contains($"is never greylisted ({exempt}:3)", await daemon.Text("explain", "--recipient", "codes@example.org"));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task The_command_for_a_blocklisted_client_gets_it_past_the_list(bool ownNospamd)
    {
        var bad = scratch.Write("bad list", "127.0.9.9\n127.0.3.0/24 ; spam");
        var nospamd = scratch.Write("nospamd", ownNospamd ? "127.0.8.1" : "# Senders that skip greylisting. Written by spfwalk");
        string[] flags = ["--blocklist", bad, "--nospamd", nospamd];
        var finding = (await Explain(["127.0.3.1", .. flags])).Json()["findings"][0];
        Assert.Equal(
            ("tarpit", bad, 2),
            ((string)finding["outcome"], (string)finding["listings"][0]["file"], (int)finding["listings"][0]["line"]));

        (await Child.Run("sh", "-c", (string)finding["let_in"][0])).Succeeded();
        Assert.Equal(
            ownNospamd ? "nospamd" : "unknown", (string)(await Explain(["127.0.3.1", .. flags])).Json()["findings"][0]["rule"]);
        Assert.Equal("blocklisted", (string)(await Explain(["127.0.3.2", .. flags])).Json()["findings"][0]["rule"]);
    }

    [Fact]
    public async Task A_trapped_client_shows_when_it_is_freed()
    {
        await using var daemon = await TestDaemon.Start(backend, "--allowed-domains", scratch.Write("allowed", "example.org"));
        await daemon.Attempt("127.0.1.1", to: "x@elsewhere.example");
        Assert.Matches(
            @"(?s)tarpit rule=trapped.*\(in 1d\).*greylist db -a 127.0.1.1", await daemon.Text("explain", "127.0.1.1"));
    }

    [Fact]
    public async Task Flags_ask_what_if_and_a_stopped_daemons_store_still_answers()
    {
        await using var daemon = await TestDaemon.Start(backend);
        await daemon.Ripen("127.0.1.1");
        Assert.Equal("too-early", await Rule(daemon, "--sender", Sender.From, "--passtime", "1h"));

        await daemon.Stop();
        Assert.Matches(
            "(?s)rule=ripe.*No backend is set.*not by a running daemon", await daemon.Text("explain", "--sender", Sender.From));
    }

    [Fact]
    public async Task A_sender_put_in_a_client_list_is_pointed_out_with_its_line()
    {
        var nospamd = scratch.Write("nospamd", "127.0.8.1\n");
        await using var daemon = await TestDaemon.Start(backend, "--nospamd", nospamd);
        File.AppendAllText(nospamd, "ann@example.com\n");
        daemon.Daemon.Reload();
        var cause = $"{nospamd}:2: 'ann@example.com' is a mail address, but this file lists client addresses";
        await daemon.Log.Shows(cause);

        Assert.Contains(
            $"An older nospamd list is in force: {cause}", await daemon.Text("explain", "127.0.1.1", Sender.From, Sender.To));
        Assert.Matches($"FAILING +nospamd {nospamd} +{cause}", await daemon.Text("status"));
        var alone = await Explain("127.0.1.1", "--nospamd", nospamd);
        Assert.Equal(1, alone.ExitCode);
        Assert.Contains(cause, alone.Error);
        Assert.Contains(
            ":1: 'example.com' is skipped", (await Explain("127.0.1.1", "--nospamd", scratch.Write("b", "example.com"))).Error);
    }

    [Theory]
    [InlineData("give a client's address")]
    [InlineData("use --sender or --recipient", "ann@example.com")]
    [InlineData("is not an IP address", "192.0.2.256")]
    public async Task A_question_that_makes_no_sense_is_a_usage_error(string message, params string[] arguments)
    {
        var outcome = await Explain(arguments);
        Assert.Equal(2, outcome.ExitCode);
        Assert.Contains(message, outcome.Error);
    }

    private static async Task<string> Rule(TestDaemon daemon, params string[] arguments) =>
        (string)(await daemon.Json(["explain", .. arguments]))["findings"][0]["rule"];

    private Task<Outcome> Explain(params string[] arguments) =>
        Asking.Run(["explain", .. arguments, "--json", "--db", scratch["none.db"]]);
}
