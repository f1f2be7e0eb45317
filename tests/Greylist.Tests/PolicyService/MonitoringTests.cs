using Greylist.Tests.Monitoring;
using Microsoft.Data.Sqlite;
using static Greylist.Tests.PolicyService.PolicyClient;

namespace Greylist.Tests.PolicyService;

/// <summary>The operator's commands, on a daemon that is only a policy service.</summary>
public sealed class MonitoringTests : IDisposable
{
    private const string Client = "192.0.2.1";

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task Explain_tells_what_the_next_request_meets_and_a_pause_lets_it_in()
    {
        await using var daemon = await TestDaemon.Start(Flags);
        using var smtpd = await Connect(daemon.Port);
        await smtpd.Ask(Client);
        Assert.Contains("too-early", await Explain());

        Assert.Equal("", (await daemon.Command("pause", Sender.To)).Succeeded().Error);

        Assert.Contains("admit", await Explain());
        Assert.DoesNotContain("DEFER", await smtpd.Ask(Client));
        Assert.Equal(Dunno, await smtpd.Ask("198.51.100.1"));
        Assert.Equal(Deferred, await smtpd.Ask("198.51.100.1", "recipient=cy@example.org"));

        async Task<string> Explain() => (await daemon.Json("explain", Client, Sender.From, Sender.To)).ToJsonString();
    }

    [Fact]
    public async Task Status_metrics_report_and_events_show_a_wait()
    {
        var metrics = Ports.Next();
        await using var daemon = await TestDaemon.Start([.. Flags, "--metrics", $"127.0.0.1:{metrics}", "--events", scratch["events"]]);
        using var smtpd = await Connect(daemon.Port);
        await smtpd.Ask(Client, "client_name=mx.example.com", "client_port=4711", "server_address=192.0.2.25", "server_port=25");
        daemon.Time.Advance(TestDaemon.PassTime);
        await smtpd.Ask(Client);
        await smtpd.Ask(Client, "sasl_username=secret-account", "recipient=secret@example.net");

        var status = await daemon.Text("status");
        Assert.Matches(@"policy +1\n", status);
        Assert.DoesNotContain("backend", status);
        var page = (await Asking.Get(metrics, "/metrics")).Body;
        Assert.Contains("greylist_policy_requests_total 3\n", page);
        Assert.Contains("rule=\"ripe\"} 1\n", page);
        await daemon.Text("report", "-o", scratch["report.html"]);
        Assert.Contains("example.com", File.ReadAllText(scratch["report.html"]));

        var events = await Asking.LinesOnce(scratch["events"], "link-disconnect", times: 2);
        Assert.EndsWith("|mx.example.com|pass|192.0.2.1:4711|192.0.2.25:25", events[0]);
        Assert.Equal(["tempfail", "ok"], events.Where(line => line.Contains("|tx-rcpt|")).Select(line => line.Split('|')[7]));
        Assert.Contains("admit rule=ripe", (await Asking.Run("events", scratch["events"])).Succeeded().Output);
        var replay = (await Asking.Run("replay", scratch["events"], "--json")).Json();
        Assert.Equal(300, (double)Assert.Single(replay["waited"].AsArray())["wait_seconds"]);
        Assert.DoesNotContain("secret", string.Concat(events) + daemon.Log);
    }

    [Theory]
    [InlineData("pass", "DUNNO")]
    [InlineData("defer", "DEFER_IF_PERMIT 4.7.1 Temporary failure, please try again later.")]
    [Trait("Speed", "Slow")]
    public async Task While_the_store_fails_strangers_meet_the_setting(string setting, string action)
    {
        await using var daemon = await TestDaemon.Start([.. Flags, "--on-store-failure", setting]);
        using var smtpd = await Connect(daemon.Port);
        using var other = new SqliteConnection($"Data Source={daemon.Database};Pooling=False");
        other.Open();
        using var locking = other.BeginTransaction();

        Assert.Equal(action, await smtpd.Ask(Client));
    }

    [Theory]
    [InlineData("127.0.0.1:{port}", "ok")]
    [InlineData("{folder}/policy", "ok")]
    [InlineData("192.0.2.1:10023", "failure")]
    [InlineData("{folder}/notes", "failure")]
    [InlineData("0.0.0.0:{port}", "warning")]
    public async Task Check_tries_the_endpoint_and_asks_for_no_backend_or_certificate(string endpoint, string status)
    {
        using var dns = new TestDns("");
        scratch.Write("notes", "no socket");
        var run = await Asking.Run(
            "check", "--json", "--observe", "--db", scratch["db"], "--resolver", $"{dns.Endpoint}",
            "--policy-listen", endpoint.Replace("{folder}", scratch.Folder).Replace("{port}", $"{Ports.Next()}"));

        var checks = System.Text.Json.Nodes.JsonNode.Parse(run.Output)["checks"].AsArray()
            .Select(check => (Part: (string)check["part"], Status: (string)check["status"])).ToList();
        Assert.Equal(status, Assert.Single(checks, check => check.Part == "policy-listen").Status);
        Assert.DoesNotContain(checks, check => check.Part is "listen" or "backend" or "certificate");
        Assert.Equal(status == "failure" ? 1 : 0, run.ExitCode);
    }
}
