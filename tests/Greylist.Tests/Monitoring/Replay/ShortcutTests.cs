using System.Text.Json.Nodes;
using Greylist.Tests.Monitoring.Events;

namespace Greylist.Tests.Monitoring.Replay;

/// <summary>What selective, learn-domains and the DNS lists would buy, shown before they are turned on.</summary>
public sealed class ShortcutTests : IDisposable
{
    private readonly Scratch scratch = new();

    private readonly TestDns dns = new("""
        1.1.0.127.in-addr.arpa. PTR mx.example.com.
        mx.example.com. A 127.0.1.1
        pool.example. TXT "v=spf1 ip4:192.0.2.0/24 ip4:198.51.100.0/24 -all"
        example.com. TXT "v=spf1 ip4:127.0.1.1 ?all"
        2.0.0.127.bl.example. A 127.0.0.2
        2.0.0.127.wl.example. A 127.0.0.2
        1.2.0.192.bl.example. A 127.0.0.2
        1.3.0.127.bl.example. A 127.0.0.2
        1.100.51.198.wl.example. A 127.0.0.2
        1.4.0.127.wl.example. A 127.0.0.2
        """);

    public void Dispose()
    {
        dns.Dispose();
        scratch.Dispose();
    }

    [Theory]
    [InlineData("192.0.2.1", "mx.example.com|pass", true)]
    [InlineData("192.0.2.1", "192-0-2-1.example.com|pass", false)]
    [InlineData("127.0.1.1", "mx.example.com|fail", false)]
    [InlineData("127.0.1.1", "<unknown>|fail", false)]
    [InlineData("127.0.1.1", "<unknown>|error", true)]
    public async Task A_recorded_reverse_name_counts_before_today_s(string client, string name, bool passes)
    {
        var log = $"{new RecordedLog().Attempt(0, client, "ok")}".Replace("mx.example.com|pass", name);

        var result = await Replay(log, "--selective");

        Assert.Equal(passes ? """{"plausible-server":1}""" : "{}", result["passed_at_once"].ToJsonString());
        Assert.Equal(passes ? 1 : 0, (double)result["deliveries"]["share_at_once"]);
        Assert.Equal(name.EndsWith("error", StringComparison.Ordinal), dns.Queries.Any(query => query.Type == "PTR"));
    }

    [Fact]
    public async Task A_domain_is_learned_from_a_retry_that_is_only_assumed()
    {
        var log = new RecordedLog()
            .Attempt(0, "192.0.2.9", "ok", from: "ann@pool.example")
            .Attempt(60, "198.51.100.9", "ok", "cy@pool.example", "di@example.org");

        var result = await Replay($"{log}", "--learn-domains", "--assume-retry", "10m");

        Assert.Equal("""{"learned-domain":1}""", result["passed_at_once"].ToJsonString());
        Assert.Equal(0.5, (double)result["deliveries"]["share_at_once"]);
    }

    [Fact]
    public async Task The_DNS_lists_block_and_allow_and_a_broken_one_is_named()
    {
        var log = new RecordedLog().Attempt(0, "192.0.2.1", "ok").Attempt(1, "198.51.100.1", "ok", from: "cy@example.net");

        var result = await Replay($"{log}", "--dnsbl", "bl.example*2 wl.example*-1 gone.example", "--dnsbl-threshold", "2");

        Assert.Equal("""{"dnswl":1}""", result["passed_at_once"].ToJsonString());
        Assert.Equal("dnsbl", (string)Assert.Single(result["not_through"].AsArray())["rule"]);
        Assert.Contains("What gone.example says, since it was set aside", result["caveats"].ToJsonString());
    }

    [Fact]
    public async Task Observing_shows_each_rule_and_a_replay_of_its_log_leads_with_the_same_share()
    {
        using var backend = new MockBackend();
        string[] settings =
        [
            "--resolver", $"{dns.Endpoint}", "--selective", "--learn-domains", "--dnsbl", "bl.example*2 wl.example*-1",
            "--nospamd", scratch.Write("nospamd", "127.0.5.1"),
        ];
        await using var daemon = await TestDaemon.Start(backend, ["--observe", "--events", scratch["events"], .. settings]);
        for (var host = 1; host <= 5; host++)
            Assert.StartsWith("250", await daemon.Attempt($"127.0.{host}.1", to: $"user{host}@example.org"));
        await Asking.LinesOnce(scratch["events"], "smtp-in|link-disconnect", times: 5);

        const string Share = "60% of delivered mail would not have waited (3 of 5).\n";
        var status = await daemon.Text("status");
        Assert.StartsWith(Share, status);
        Assert.Matches(
            "dnswl +1 +let in at once\n +plausible-server +1 +let in at once\n +first-attempt +2 +let in while", status);
        Assert.StartsWith(Share, await daemon.Text(["replay", scratch["events"], .. settings]));
    }

    private async Task<JsonNode> Replay(string log, params string[] flags) =>
        (await Asking.Run(["replay", scratch.Write("log", log), "--resolver", $"{dns.Endpoint}", "--json", .. flags])).Json();
}
