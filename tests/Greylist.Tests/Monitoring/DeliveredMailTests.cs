using Greylist.Tests.PolicyService;

namespace Greylist.Tests.Monitoring;

/// <summary>However mail got in, no command counts it as stopped or lost, and all agree on whether it waited.</summary>
public sealed class DeliveredMailTests : IDisposable
{
    private readonly Scratch scratch = new();
    private readonly MockBackend backend = new();

    public void Dispose()
    {
        backend.Dispose();
        scratch.Dispose();
    }

    [Fact]
    public async Task Mail_that_came_while_observing_is_neither_never_retried_nor_suggested()
    {
        await using (var observing = await Start("--observe"))
        {
            foreach (var client in (string[])["127.0.1.1", "127.0.2.1", "127.0.3.1"])
                Assert.StartsWith("250", await observing.Attempt(client, from: $"{client}@shop.example"));
            Assert.StartsWith("250", await observing.Attempt("127.0.4.1", to: "postmaster@example.org"));
            Assert.StartsWith("25% of delivered mail would not have waited (1 of 4).\n", await observing.Text("status"));
        }
        await using var live = await Start();
        await live.Attempt("127.0.5.1", from: "spam@example.net");
        await live.Attempt("127.0.5.1", from: "spam@example.net", to: "cy@example.org");
        await live.Attempt("127.0.5.1", from: "spam@example.net", to: "cy@example.org");
        live.Time.Advance(TimeSpan.FromMinutes(30));

        var total = (await live.Json("report"))["total"];
        Assert.Equal((3, 3, 1), ((int)total["observed"], (int)total["deferred"], (int)total["never_retried"]));
        Assert.Empty((await live.Json("suggest")).AsArray());
    }

    [Fact]
    public async Task A_second_message_while_observing_is_no_wait()
    {
        await using var daemon = await Start("--observe");
        await daemon.Attempt("127.0.1.1");
        daemon.Time.Advance(TimeSpan.FromHours(1));
        await daemon.Attempt("127.0.1.1");

        Assert.Equal(0, (int)(await daemon.Json("status"))["delays"]["count"]);
        Assert.Equal(0, (int)(await daemon.Json("report"))["total"]["passed"]);
        Assert.Empty((await daemon.Json("suggest")).AsArray());
    }

    [Theory]
    [InlineData("127.0.1.1")]
    [InlineData("127.0.2.1")]
    public async Task A_retry_that_a_pause_lets_in_has_waited_and_is_not_lost(string retryingHost)
    {
        await using var daemon = await Start();
        await daemon.Attempt("127.0.1.1");
        daemon.Time.Advance(TimeSpan.FromMinutes(2));
        await daemon.Text("pause");
        Assert.StartsWith("250", await daemon.Attempt(retryingHost));
        Assert.StartsWith("250", await daemon.Attempt(retryingHost));

        var report = await daemon.Json("report");
        Assert.Equal((0, 120), ((int)report["total"]["never_retried"], (int)report["longest_delay_seconds"]));
        Assert.Equal(0.5, (double)report["deliveries"]["share_at_once"]);
        Assert.Equal(1, daemon.Log.Count("admit rule=paused waited=2m"));
    }

    [Fact]
    public async Task Each_recipient_of_a_retry_has_waited_though_the_first_made_the_host_white()
    {
        await using var daemon = await Start();
        await daemon.Attempt("127.0.1.1", to: "cy@example.org");
        await daemon.Ripen("127.0.1.1");
        using var retry = await daemon.Greeted("127.0.1.1");
        Assert.StartsWith("250", await retry.Mail());
        Assert.StartsWith("250", await retry.Mail(to: "cy@example.org"));

        Assert.StartsWith("0% of delivered mail did not wait (0 of 2).", await daemon.Text("status"));
    }

    [Fact]
    public async Task A_client_that_was_put_in_nospamd_is_not_counted_as_gone()
    {
        var config = scratch.Write("greylist.toml", $"nospamd = \"{scratch.Write("nospamd", "192.0.2.1")}\"");
        await using var daemon = await Start("--config", config);
        await daemon.Attempt("127.0.1.1");
        Assert.Equal(1, (int)(await daemon.Json("report", "--config", config))["total"]["never_retried"]);

        scratch.Write("nospamd", "127.0.1.1");

        Assert.Equal(0, (int)(await daemon.Json("report", "--config", config))["total"]["never_retried"]);
    }

    [Fact]
    public async Task Status_and_the_report_lead_with_one_share_and_split_first_contacts_alike()
    {
        await using var daemon = await Start();
        await daemon.Attempt("127.0.2.1", from: "spam@example.net");
        await daemon.Attempt("127.0.3.1", to: "postmaster@example.org");
        await daemon.Ripen("127.0.1.1");
        for (var i = 0; i < 3; i++)
            Assert.StartsWith("250", await daemon.Attempt("127.0.1.1"));

        var (status, report) = (await daemon.Json("status"), await daemon.Json("report"));
        Assert.Equal(
            """[{"rule":"exempt-recipient","fate":"at-once","count":1},{"rule":"first-attempt","fate":"deferred","count":2}]""",
            status["first_contacts"].ToJsonString());
        Assert.Equal(status["first_contacts"].ToJsonString(), report["first_contacts"].ToJsonString());
        Assert.Equal(status["deliveries"].ToJsonString(), report["deliveries"].ToJsonString());
        Assert.Matches(
            @"(?s)^75% of delivered mail did not wait \(3 of 4\).*"
            + @"exempt-recipient +1 +let in at once\n +first-attempt +2 +deferred",
            await daemon.Text("status"));
        Assert.Matches(
            """(?s)class="lead"><span><b>75%</b> of delivered.*<th>exempt-recipient</th>""", await daemon.Text("report"));
    }

    [Fact]
    public async Task The_policy_service_is_counted_alike_and_its_log_replays_to_the_same_share()
    {
        await using var daemon = await TestDaemon.Start([.. PolicyClient.Flags, "--events", scratch["events"]]);
        using var smtpd = await PolicyClient.Connect(daemon.Port);
        await smtpd.Ask("192.0.2.1");
        await smtpd.Ask("198.51.100.1", "recipient=postmaster@example.org");
        daemon.Time.Advance(TestDaemon.PassTime);
        await smtpd.Ask("192.0.2.1");
        await smtpd.Ask("192.0.2.1", "recipient=cy@example.org");
        await Asking.LinesOnce(scratch["events"], "link-disconnect", times: 4);

        var status = await daemon.Json("status");
        Assert.Equal((2, 1), ((int)status["deliveries"]["at_once"], (int)status["deliveries"]["after_wait"]));
        Assert.Equal(["exempt-recipient", "first-attempt"], status["first_contacts"].AsArray().Select(each => $"{each["rule"]}"));
        Assert.Equal(0, (int)status["tables"]["domains"]);
        foreach (var other in new[] { await daemon.Json("report"), await daemon.Json("replay", scratch["events"], "--no-dns") })
            Assert.Equal(status["deliveries"].ToJsonString(), other["deliveries"].ToJsonString());
    }

    [Fact]
    public async Task Behind_a_firewall_no_share_is_claimed()
    {
        await using var daemon = await TestDaemon.Start();
        await daemon.Ripen("127.0.1.1");
        await daemon.Attempt("127.0.1.1");

        Assert.Equal(1, (int)(await daemon.Json("report"))["total"]["passed"]);
        Assert.DoesNotContain("delivered mail", await daemon.Text("status") + await daemon.Text("report"));
    }

    private Task<TestDaemon> Start(params string[] flags) =>
        new TestDaemon { Database = scratch["db"] }.Run(["--backend", backend.Endpoint, .. flags]);
}
