using System.Net;
using Greylist.Tests.Monitoring;

namespace Greylist.Tests.Proxy.Relay;

/// <summary>Sites whose Postfix turns our probe, or one client, away, and takes everybody else's mail.</summary>
[Trait("Speed", "Slow")]
public sealed class UnwelcomeProbeTests(UnwelcomeProbeTests.Sites sites) : IClassFixture<UnwelcomeProbeTests.Sites>, IDisposable
{
    private const string Client = "127.20.0.1";
    private const string Listed = "127.30.0.1";
    private const string Banned = "127.30.0.66";

    private readonly Scratch scratch = new();
    private readonly int metrics = Ports.Next();

    public void Dispose() => scratch.Dispose();

    [TheoryNeeding(Needs.Root, "postfix")]
    [InlineData("client", "proxy-v2")]
    [InlineData("client", "proxy-v1")]
    [InlineData("client", "xclient")]
    [InlineData("helo", "proxy-v2")]
    [InlineData("helo", "xclient")]
    [InlineData("helo", "none")]
    [InlineData("late helo", "none")]
    [InlineData("rate", "proxy-v2")]
    public async Task Mail_is_relayed_and_handed_over_and_the_host_counts_as_healthy(string rule, string identity)
    {
        await using var mx = await Start(rule, identity);

        // Each round takes five minutes, so the probe reaches the rate limit.
        for (var round = 1; round <= 3; round++)
        {
            Assert.StartsWith("250", await mx.Attempt($"127.30.0.{round}"));
            await mx.Ripen($"127.20.{round}.1");
            Assert.StartsWith("250", await mx.Attempt($"127.20.{round}.1"));
            Assert.Equal((HttpStatusCode.OK, "ok\n"), await Asking.Get(metrics, "/health"));
        }
        Assert.Contains("Relay access denied", await mx.Attempt("127.30.0.9", to: "eve@example.net"));
        Assert.True(mx.Log.Count("Error: backend") == 0, mx.Log.ToString());
        if (rule is "client" or "rate")
            await mx.AdvanceUntil(mx.Log.Shows("only our probe is turned away"), TimeSpan.FromSeconds(20));
    }

    [TheoryNeeding(Needs.Root, "postfix")]
    [InlineData("proxy-v2")]
    [InlineData("xclient")]
    public async Task A_client_that_is_turned_away_hears_it_and_the_next_is_served(string identity)
    {
        await using var mx = await Start("client", identity);
        Assert.StartsWith("250", await mx.Attempt(Listed));

        for (var i = 0; i < 3; i++)
        {
            Assert.Matches($@"^554 5.7.1 <unknown\[{Banned}\]>: Client host rejected", await mx.Attempt(Banned));
            Assert.StartsWith("250", await mx.Attempt(Listed));
        }
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task What_the_backend_offers_is_learned_from_a_real_client()
    {
        await using var mx = await Start("client", "proxy-v2");
        Assert.StartsWith("250", await mx.Attempt(Listed));
        using var stranger = await mx.Greeted(Client);

        Assert.Contains("SIZE 40000000", await stranger.Ask("EHLO mx.example.com"));
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task The_open_relay_guard_holds_where_the_probe_cannot_look()
    {
        await using var mx = await Start("client, and XCLIENT for most", "proxy-v2");
        await mx.Ripen(Client);

        Assert.StartsWith("421", await mx.Attempt(Listed));
        Assert.StartsWith("451 4.4.1", await mx.Attempt(Client));

        await mx.Log.Shows($"it offers XCLIENT to the client {Listed}");
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task A_backend_that_refuses_us_and_expects_no_header_bounces_nothing_and_counts_as_down()
    {
        await using var mx = await Start("all, without PROXY", "proxy-v1");

        Assert.StartsWith("421", await mx.Attempt(Listed));
        Assert.Equal(HttpStatusCode.ServiceUnavailable, (await Asking.Get(metrics, "/health")).Code);
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task Check_warns_of_a_refused_probe_and_still_tries_the_gateways()
    {
        var run = await Asking.Run(
            "check", "--db", ":memory:", "--resolver", sites.Resolver, "--backend", await sites.Backend("client", "proxy-v2"),
            "--gateway", "192.0.2.1", "--gateway", "10.9.0.1");

        Assert.Matches("\nwarn  backend .*turned 192.0.2.1 away.*probe-address", run.Output);
        Assert.Matches("\nFAIL  relay .*trusts 10.9.0.1:", run.Output);
    }

    [Fact]
    public async Task An_idle_backend_is_probed_only_every_five_minutes()
    {
        using var backend = new MockBackend();
        await using var mx = await TestDaemon.Start(backend);
        var start = mx.Time.GetUtcNow();

        await mx.AdvanceUntil(Wait.Until(() => backend.AllVisits.Count > 1), TimeSpan.FromSeconds(40));

        Assert.True(mx.Time.GetUtcNow() - start >= TimeSpan.FromMinutes(5));
    }

    [Fact]
    public async Task A_backend_that_starts_offering_XCLIENT_gets_no_relayed_client_a_minute_later()
    {
        using var backend = new MockBackend();
        await using var mx = await TestDaemon.Start(backend, "--nospamd", scratch.Write("nospamd", Listed));
        Assert.StartsWith("250", await mx.Attempt(Listed));

        backend.Extensions = ["XCLIENT ADDR"];
        mx.Time.Advance(TimeSpan.FromMinutes(1));

        Assert.StartsWith("421", await mx.Attempt(Listed));
    }

    private async Task<TestDaemon> Start(string rule, string identity) => await TestDaemon.Start(
        "--backend", await sites.Backend(rule, identity), "--backend-identity", identity, "--metrics", $"127.0.0.1:{metrics}",
        "--nospamd", scratch.Write("nospamd", "127.30.0.0/24"), "--resolver", sites.Resolver);

    /// <summary>One Postfix, with a service for each rule under each identity.</summary>
    public sealed class Sites : IDisposable
    {
        private const string Early = "-o smtpd_delay_reject=no";
        private const string ClientRule = $"{Early} -o smtpd_client_restrictions=$client_rule";
        private const string HeloRule = "-o smtpd_helo_restrictions=$helo_rule";

        private static readonly Dictionary<string, string> Rules = new()
        {
            ["client"] = ClientRule,
            ["helo"] = $"{Early} {HeloRule}",
            ["late helo"] = HeloRule,
            ["rate"] = "-o smtpd_client_connection_rate_limit=2",
            ["client, and XCLIENT for most"] = $"{ClientRule} -o smtpd_authorized_xclient_hosts=127.0.0.0/8",
            ["all, without PROXY"] = $"{Early} -o smtpd_client_restrictions=reject -o smtpd_upstream_proxy_protocol=",
        };

        private static readonly Dictionary<string, string> Identities = new()
        {
            ["proxy"] = "-o smtpd_upstream_proxy_protocol=haproxy",
            ["xclient"] = "-o smtpd_authorized_xclient_hosts=127.0.0.1",
            ["none"] = "",
        };

        private readonly Dictionary<(string Rule, string Identity), int> ports = Rules.Keys
            .SelectMany(rule => Identities.Keys.Select(identity => (rule, identity))).ToDictionary(key => key, _ => Ports.Next());

        private readonly TestDns dns = new("");
        private Postfix postfix;

        public string Resolver => $"{dns.Endpoint}";

        public async Task<string> Backend(string rule, string identity)
        {
            if (postfix is null)
            {
                var services = ports.Select(each =>
                    $"127.0.0.1:{each.Value} inet n - n - - smtpd {Identities[each.Key.Identity]} {Rules[each.Key.Rule]}");
                await (postfix = new Postfix { Services = string.Join('\n', services) }).Run(
                    "mynetworks = 10.9.0.1",
                    "anvil_rate_time_unit = 1h",
                    $"client_rule = check_client_access inline:{{ 192.0.2.1=REJECT, {Banned}=REJECT }}",
                    @"helo_rule = check_helo_access regexp:{ { /example\.org/ REJECT }, { /^\[/ REJECT } }");
            }
            return $"127.0.0.1:{ports[(rule, identity.Split('-')[0])]}";
        }

        public void Dispose()
        {
            postfix?.Dispose();
            dns.Dispose();
        }
    }
}
