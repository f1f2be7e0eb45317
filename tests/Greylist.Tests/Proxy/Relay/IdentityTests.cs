using System.Text;
using Greylist.Tests.Proxy.Tls;
using static Greylist.Tests.Proxy.Tls.TlsSteps;

namespace Greylist.Tests.Proxy.Relay;

/// <summary>What a real Postfix learns of the client, and what happens when it and we disagree about how.</summary>
[Trait("Speed", "Slow")]
public sealed class IdentityTests : IDisposable
{
    private const string TrustsXclient = "smtpd_authorized_xclient_hosts = 127.0.0.1";
    private const string ClientV6 = "2001:db8::25";

    private const string Zone = """
        1.0.20.127.in-addr.arpa. PTR out.example.com.
        2.0.20.127.in-addr.arpa. PTR forged.example.com.
        out.example.com. A 127.20.0.1
        out.example.com. AAAA 2001:db8::25
        forged.example.com. A 192.0.2.99
        5.2.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.8.b.d.0.1.0.0.2.ip6.arpa. PTR out.example.com.
        """;

    private readonly TestDns dns = new(Zone);

    public void Dispose() => dns.Dispose();

    [TheoryNeeding(Needs.Root, "postfix")]
    [InlineData]
    [InlineData("--portable-io")]
    public async Task XCLIENT_gives_the_HELO_and_only_a_confirmed_name_when_handed_over_and_when_relayed(params string[] loop)
    {
        using var postfix = await Postfix.Start(TrustsXclient);
        await using var mx = await Start(postfix, ["--accept-proxy-from", "127.9.0.1", .. loop]);
        var delivered = 0;

        foreach (var (client, seen) in new[]
        {
            ($"TCP4 {Client} 127.0.0.1", $"out.example.com [{Client}]"),
            ("TCP4 127.20.0.2 127.0.0.1", "unknown [127.20.0.2]"),
            ($"TCP6 {ClientV6} ::1", $"out.example.com [IPv6:{ClientV6}]"),
        })
        {
            var from = $"ann{delivered}@example.com";
            Assert.Equal(Sender.Greylisted, await Attempt(client, from));
            for (var path = 0; path < 2; path++)
            {
                Assert.StartsWith("250", await Attempt(client, from));
                Assert.Contains(
                    $"Received: from a+b=c.example.com ({seen})", Encoding.ASCII.GetString(await postfix.Message(++delivered)));
            }
        }
        Assert.Equal(3, mx.Log.Count("relay rule=white"));

        async Task<string> Attempt(string client, string from)
        {
            using var sender = await mx.Connect("127.9.0.1");
            await sender.Send($"PROXY {client} 40000 25\r\n");
            return await (await sender.Greeted("a+b=c.example.com")).Mail(from);
        }
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task A_DNS_outage_does_not_make_a_backend_reject_the_client_for_good()
    {
        using var postfix = await Postfix.Start(
            TrustsXclient, "smtpd_client_restrictions = reject_unknown_client_hostname", "unknown_client_reject_code = 550");
        await using var mx = await Start(postfix);
        Assert.Equal(Sender.Greylisted, await mx.Attempt("127.20.0.2"));
        Assert.StartsWith("550", await mx.Attempt("127.20.0.2"));
        Assert.Equal(Sender.Greylisted, await mx.Attempt(Client, "cy@example.com"));

        dns.Fail();

        Assert.StartsWith("450", await mx.Attempt(Client, "cy@example.com"));
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task Rules_on_the_PTR_name_see_the_clients_and_not_ours()
    {
        using var postfix = await Postfix.Start(
            TrustsXclient,
            "smtpd_client_restrictions = reject_unknown_reverse_client_hostname, "
            + "check_reverse_client_hostname_access inline:{ forged.example.com=REJECT, localhost=REJECT }");
        using var scratch = new Scratch();
        await using var mx = await Start(postfix, "--nospamd", scratch.Write("nospamd", "127.20.0.0/24"));

        Assert.StartsWith("250", await mx.Attempt(Client));
        Assert.StartsWith("554", await mx.Attempt("127.20.0.2"));
        Assert.Contains("cannot find your reverse hostname", await mx.Attempt("127.20.0.3"));
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task A_rule_against_address_literals_does_not_fall_on_the_EHLO_that_we_say_for_a_relayed_client()
    {
        using var scratch = new Scratch();
        using var postfix = await Postfix.Start(
            TrustsXclient, "smtpd_delay_reject = no",
            @"smtpd_helo_restrictions = check_helo_access regexp:{ { /^\[/ REJECT } }");
        await using var mx = await Start(postfix, "--nospamd", scratch.Write("nospamd", Client));

        Assert.StartsWith("250", await mx.Attempt(Client));
        await postfix.Logs("Helo command rejected");
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task A_clients_own_XCLIENT_gains_it_nothing()
    {
        using var postfix = await Postfix.Start(TrustsXclient);
        await using var mx = await Start(postfix);
        Assert.Equal(Sender.Greylisted, await mx.Attempt(Client));

        for (var path = 0; path < 2; path++)
        {
            using var sender = await mx.Greeted(Client, "x ADDR=127.0.0.1");
            await sender.Expect("XCLIENT ADDR=127.0.0.1", "5");
            Assert.StartsWith("250", await sender.Mail());
            Assert.Contains("Relay access denied", await sender.Mail(to: "postmaster@example.net"));
        }
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task A_backend_that_would_offer_XCLIENT_to_anyone_is_refused()
    {
        using var postfix = await Postfix.Start("smtpd_authorized_xclient_hosts = static:all");

        Assert.Contains(
            "narrow smtpd_authorized_xclient_hosts", (await Assert.ThrowsAsync<InputException>(() => Start(postfix))).Message);
    }

    [TheoryNeeding(Needs.Root, "postfix")]
    [InlineData("proxy-v2", "", "smtpd_upstream_proxy_protocol=haproxy")]
    [InlineData("proxy-v1", "", "smtpd_upstream_proxy_protocol=haproxy")]
    [InlineData("xclient", "", "list our address in smtpd_authorized_xclient_hosts")]
    [InlineData("xclient", Postfix.ProxyProtocol, "set backend-identity to proxy-v2")]
    public async Task A_disagreement_gives_clients_a_4xx_and_logs_the_setting_to_change(
        string identity, string setting, string advice)
    {
        using var postfix = await Postfix.Start(setting, "smtpd_upstream_proxy_timeout = 1s");
        await using var mx = await Start(postfix, "--backend-identity", identity);
        Assert.Equal(Sender.Greylisted, await mx.Attempt(Client));

        Assert.StartsWith("451 4.4.1", await mx.Attempt(Client));
        Assert.StartsWith("421 4.4.1", await mx.Attempt(Client));

        await mx.Log.Shows(advice);
        Assert.DoesNotContain("mail=", postfix.Log);
    }

    [Fact]
    public async Task A_550_to_XCLIENT_is_a_4xx_and_nothing_is_sent_without_the_identity()
    {
        using var backend = new MockBackend { ExpectsProxyHeader = false, Extensions = ["XCLIENT NAME ADDR"] };
        backend.Script = command => command.StartsWith("XCLIENT", StringComparison.Ordinal) ? "550 5.7.0 not authorised" : null;
        await using var mx = await TestDaemon.Start(backend, "--backend-identity", "xclient", "--resolver", $"{dns.Endpoint}");
        await mx.Ripen(Client);

        Assert.StartsWith("451", await mx.Attempt(Client));

        await mx.Log.Shows(
            "it answered XCLIENT with '550 5.7.0 not authorised'; list our address in smtpd_authorized_xclient_hosts");
        Assert.DoesNotContain("MAIL", string.Concat(backend.AllVisits.SelectMany(visit => visit.Commands)));
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task An_open_relay_is_found_behind_a_demand_for_TLS()
    {
        using var scratch = new Scratch();
        using var postfix = await Postfix.Start(
            [.. BackendTlsTests.PostfixTls(TestCertificate.For(), scratch), "smtpd_tls_security_level = encrypt"]);

        var refusal = await Assert.ThrowsAsync<InputException>(() => Start(postfix, "--backend-identity", "none"));

        Assert.Contains("an open relay", refusal.Message);
    }

    private Task<TestDaemon> Start(Postfix postfix, params string[] flags) => TestDaemon.Start(
    [
        "--backend", postfix.Endpoint, "--backend-identity", "xclient", "--passtime", "0", "--resolver", $"{dns.Endpoint}",
        .. flags,
    ]);
}
