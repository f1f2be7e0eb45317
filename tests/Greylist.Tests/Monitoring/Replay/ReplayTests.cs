using System.Text.Json.Nodes;
using Greylist.Tests.Monitoring.Checks;
using Greylist.Tests.Monitoring.Events;
using Microsoft.Extensions.Time.Testing;

namespace Greylist.Tests.Monitoring.Replay;

public sealed class ReplayTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task Our_own_log_replays_to_what_happened_and_other_settings_change_it()
    {
        using var backend = new MockBackend();
        await using var daemon = await TestDaemon.Start(backend, "--events", scratch["events"]);
        await daemon.Attempt("127.0.2.1", from: "spam@example.net");
        await daemon.Attempt("127.0.1.1", from: "other@example.com");
        await daemon.Ripen("127.0.1.1");
        Assert.StartsWith("250", await daemon.Attempt("127.0.1.1"));
        daemon.Time.Advance(TimeSpan.FromMinutes(1));
        Assert.StartsWith("250", await daemon.Attempt("127.0.1.1", from: "other@example.com"));
        await Asking.LinesOnce(scratch["events"], "smtp-in|link-disconnect", times: 5);
        var before = await daemon.Text("db");

        Assert.Equal(
            "waited 360 300; unknown ; lost spam@example.net",
            Outline(await daemon.Json("replay", scratch["events"], "--no-dns")));
        var slower = await daemon.Json("replay", scratch["events"], "--no-dns", "--passtime", "25m");
        Assert.Equal("waited ; unknown 1500 360; lost spam@example.net", Outline(slower));
        Assert.Contains("1 of them would not be relayed", slower["caveats"].ToJsonString());
        Assert.Equal(before, await daemon.Text("db"));
    }

    [Theory]
    [InlineData("0.4")]
    [InlineData("0.5")]
    [InlineData("0.6")]
    [InlineData("0.7")]
    public async Task A_log_from_OpenSMTPD_previews_greylisting_and_says_what_it_cannot_show(string version)
    {
        var log = new RecordedLog(version)
            .Attempt(0, "192.0.2.1", "ok")
            .Attempt(1, "198.51.100.1", "ok", to: "postmaster@example.org")
            .Attempt(2, "203.0.113.1", "permfail", to: "nobody@example.org")
            .Session(3, "203.0.113.2", version == "0.7" ? "link-auth|pass|cy" : "link-auth|cy|pass")
            .Attempt(600, "192.0.2.1", "ok");

        var outcome = await Asking.Run("replay", scratch.Write("log", $"{log}"), "--no-dns", "--db", scratch["live.db"]);
        Assert.Matches(
            """
            (?s)^66% of delivered mail would not have waited \(2 of 3\).
            Replayed 5 sessions, from 2026-03-01 12:00:00 UTC to 2026-03-01 22:00:00 UTC.
            .*2  would have passed at once +1 exempt-recipient, 1 ripe
              0  would have waited
              1  would have been deferred, retry unknown
              0  would not have got through
              1  were refused by the mail server anyway
            .*at least 5m  192.0.2.1  <ann@example.com> -> <bob@example.org> +1 attempt, first-attempt
            .*What the log cannot show
              - Whether and when a sender would have retried.*1 authenticated
            """,
            outcome.Succeeded().Output);
        Assert.False(File.Exists(scratch["live.db"]));
    }

    [Theory]
    [InlineData("waited 420; unknown ; lost ")]
    [InlineData("waited 1800; unknown ; lost ", "--passtime", "25m")]
    [InlineData("waited 18000; unknown ; lost ", "--passtime", "1h")]
    [InlineData("waited ; unknown 21600; lost ", "--passtime", "1h", "--greyexp", "4h")]
    public async Task The_wait_ends_at_the_first_recorded_retry_that_would_pass(string outline, params string[] flags)
    {
        var log = new RecordedLog();
        foreach (var minute in (int[])[0, 2, 7, 30])
            log.Attempt(minute, "192.0.2.1", "tempfail");
        var result = await Replay(log.Attempt(300, "192.0.2.1", "ok"), flags);
        Assert.Equal(outline, Outline(result));
        Assert.Empty(result["passed_at_once"].AsObject());
    }

    [Fact]
    public async Task Every_line_that_a_real_smtpd_wrote_is_understood()
    {
        var log = Path.Combine(Repository.Root, "tests/Greylist.Tests/Monitoring/Events/opensmtpd-6.8.events");
        var outcome = await Asking.Run("replay", log, "--no-dns", "--json");
        var result = outcome.Json();

        Assert.Equal(("", "waited ; unknown 300 300; lost "), (outcome.Error, Outline(result)));
        Assert.Equal((1, 1), ((int)result["passed_at_once"]["exempt-recipient"], (int)result["refused_anyway"]));
        Assert.Contains("C: rcpt TO:<nobody@example.org>\n", (await Asking.Run("events", log, "--client", "192.0.2.2")).Output);
    }

    [Fact]
    public async Task A_250_that_ends_in_a_451_at_data_is_no_acceptance()
    {
        var log = new RecordedLog()
            .Session(0, "192.0.2.1", "tx-mail|1|ok|", "tx-rcpt|1|ok|bob@example.org", "tx-data|1|tempfail");
        Assert.Single((await Replay(log))["not_through"].AsArray());
    }

    [Fact]
    public async Task Assumed_retries_whiten_hosts_as_real_ones_would()
    {
        var log = new RecordedLog().Attempt(0, "192.0.2.1", "ok").Attempt(60, "192.0.2.1", "ok", from: "cy@example.com");
        Assert.Equal("waited ; unknown 300 300; lost ", Outline(await Replay(log)));

        var assumed = await Replay(log, "--assume-retry", "4m");
        Assert.Equal(("waited 480; unknown ; lost ", 1), (Outline(assumed), (int)assumed["passed_at_once"]["white"]));
        Assert.True((bool)assumed["waited"][0]["assumed"]);
    }

    [Fact]
    public async Task Accepted_mail_that_a_list_would_have_stopped_comes_first()
    {
        var log = new RecordedLog().Attempt(0, "198.51.100.1", "tempfail", from: "spam@example.net")
            .Attempt(1, "192.0.2.1", "ok");
        var result = await Replay(log, "--blocklist", scratch.Write("bad", "192.0.2.0/24"));
        Assert.Equal("waited ; unknown ; lost ann@example.com spam@example.net", Outline(result));
        Assert.Equal("blocklisted", (string)result["not_through"][0]["rule"]);
    }

    [Fact]
    public async Task A_pools_retry_passes_by_SPF_and_is_one_envelope()
    {
        using var dns = new TestDns("example.com. 300 IN TXT \"v=spf1 ip4:192.0.2.0/24 ip4:198.51.100.0/24 -all\"\n");
        var log = new RecordedLog()
            .Attempt(0, "192.0.2.1", "tempfail", from: "t1@example.com")
            .Attempt(9, "198.51.100.1", "tempfail", from: "t2@example.com");
        var result = await Asking.Run("replay", scratch.Write("log", $"{log}"), "--resolver", $"{dns.Endpoint}", "--json");
        Assert.Equal("waited 540; unknown ; lost ", Outline(result.Json()));
        Assert.Contains("were used", result.Output);

        dns.Fail();
        result = await Asking.Run("replay", scratch["log"], "--resolver", $"{dns.Endpoint}", "--json");
        Assert.Equal("waited ; unknown ; lost t1@example.com t2@example.com", Outline(result.Json()));
        Assert.Contains("some look-ups failed", result.Output);
    }

    [Fact]
    public async Task Our_verdicts_in_the_log_stand_in_for_the_live_stores_white_hosts_and_spamtraps()
    {
        const string Ours = "filter-report|builtin|greylist|";
        var log = new RecordedLog()
            .Session(0, "192.0.2.1", Ours + "relay rule=white")
            .Session(
                1, "203.0.113.1", Ours + "converse rule=unknown", "tx-mail|1|ok|x@example.net", Ours + "defer rule=spamtrap",
                "tx-rcpt|1|tempfail|t@y")
            .Attempt(20, "203.0.113.1", "tempfail", from: "x@example.net", to: "t@y")
            .Attempt(30, "192.0.2.1", "ok");
        var result = await Replay(log);
        Assert.Equal((1, "trapped"), ((int)result["passed_at_once"]["white"], (string)result["not_through"][0]["rule"]));
    }

    [Fact]
    public async Task Rows_expire_on_the_recorded_clock_and_so_never_fill_a_cap()
    {
        var log = new RecordedLog()
            .Attempt(0, "192.0.2.1", "tempfail", from: "a@example.net")
            .Attempt(5000, "192.0.2.1", "tempfail", from: "b@example.net")
            .Attempt(5010, "192.0.2.1", "tempfail", from: "c@example.net")
            .Attempt(5020, "192.0.2.1", "tempfail", from: "b@example.net");
        Assert.Equal(
            "waited 1200; unknown ; lost a@example.net c@example.net",
            Outline(await Replay(log, "--max-triplets-per-network", "1")));
    }

    [Theory]
    [InlineData(1, "tx-data|1|permfail")]
    [InlineData(1, "tx-data|1|ok", "protocol-server|354 go", "tx-rollback|1", "tx-reset|1", "protocol-server|550 spam")]
    [InlineData(1, "tx-data|1|ok", "protocol-server|550 spam", "tx-rollback|1")]
    [InlineData(0, "tx-data|1|ok", "tx-rollback|1", "protocol-server|451 later", "protocol-server|500 what")]
    [InlineData(0, "tx-data|1|ok", "tx-rollback|1")]
    public async Task A_5xx_to_the_message_is_a_refusal_too(int refused, params string[] ending)
    {
        var log = new RecordedLog().Session(0, "192.0.2.1", ["tx-mail|1|ok|a@example.net", "tx-rcpt|1|ok|b@y", .. ending]);
        var result = await Replay(log);
        Assert.Equal((refused, 1 - refused), ((int)result["refused_anyway"], result["not_through"].AsArray().Count));
    }

    [Fact]
    public async Task A_5xx_from_our_own_tarpit_is_not_the_mail_server_s()
    {
        var log = new RecordedLog().Session(
            0, "192.0.2.1", "filter-report|builtin|greylist|tarpit rule=blocklisted",
            "tx-mail|1|ok|a@example.net", "tx-rcpt|1|ok|b@y", "tx-data|1|permfail");
        Assert.Equal("waited ; unknown ; lost a@example.net", Outline(await Replay(log)));
    }

    [Fact]
    public async Task Any_host_that_tried_an_envelope_may_bring_it_when_it_is_relayed()
    {
        var log = new RecordedLog()
            .Attempt(0, "192.0.2.1", "tempfail").Attempt(1, "192.0.2.2", "tempfail")
            .Attempt(1, "192.0.2.2", "tempfail", from: "cy@example.com").Attempt(7, "192.0.2.2", "ok", from: "cy@example.com")
            .Session(10, "192.0.2.2", "filter-report|builtin|greylist|relay rule=white");
        Assert.Equal("waited 600 360; unknown ; lost ", Outline(await Replay(log)));
    }

    [Theory]
    [InlineData(false, "waited 540;", "some look-ups failed")]
    [InlineData(true, "waited ;", "the resolver stopped answering")]
    public async Task Dead_domains_do_not_end_the_look_ups_but_a_dead_resolver_does(bool isDead, string outline, string caveat)
    {
        using var dns = new TestDns("example.com. 300 IN TXT \"v=spf1 ip4:192.0.2.0/24 ip4:198.51.100.0/24 -all\"\n");
        string[] dead = ["a.example", "b.example", "c.example"];
        Array.ForEach(dead, domain => dns.Drop(domain));
        if (isDead)
            dns.Fail(type: "NS");
        var log = new RecordedLog();
        foreach (var (index, domain) in dead.Append("example.com").Index())
        {
            log.Attempt(index * 10, "192.0.2.1", "tempfail", $"x@{domain}")
                .Attempt((index * 10) + 9, "198.51.100.1", "tempfail", $"x@{domain}");
        }
        var time = new FakeTimeProvider();

        var replay = CommandRun.At(time, "replay", scratch.Write("log", $"{log}"), "--resolver", $"{dns.Endpoint}", "--json");
        foreach (var domain in dead.Take(isDead ? 1 : 3))
        {
            await Wait.Until(() => dns.Queries.Any(query => query.Name == domain));
            time.Advance(TimeSpan.FromSeconds(3));
        }

        Assert.StartsWith(outline, Outline((await replay).Json()));
        Assert.Contains(caveat, (await replay).Output);
    }

    private static string Outline(JsonNode result) =>
        $"waited {Join(result["waited"], "wait_seconds")}; unknown {Join(result["retry_unknown"], "wait_seconds")}; "
        + $"lost {Join(result["not_through"], "sender")}";

    private static string Join(JsonNode envelopes, string key) =>
        string.Join(' ', envelopes.AsArray().Select(envelope => envelope[key]));

    private async Task<JsonNode> Replay(RecordedLog log, params string[] flags) =>
        (await Asking.Run(["replay", scratch.Write("log", $"{log}"), "--no-dns", "--json", .. flags])).Json();
}
