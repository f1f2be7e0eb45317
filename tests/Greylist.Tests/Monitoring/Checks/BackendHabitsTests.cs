using System.Net;

namespace Greylist.Tests.Monitoring.Checks;

/// <summary>Real mail servers, set up in ways that are sound on port 25 and cost mail behind us.</summary>
[Trait("Speed", "Slow")]
public sealed class BackendHabitsTests : IDisposable
{
    private const string Client = "127.20.0.1";

    private readonly Scratch scratch = new();
    private readonly TestDns dns = new("");

    public void Dispose()
    {
        dns.Dispose();
        scratch.Dispose();
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task Each_family_that_we_listen_on_is_tried_and_the_advice_mends_it()
    {
        var (xclient, mended) = ($"127.0.0.1:{Ports.Next()}", $"127.0.0.1:{Ports.Next()}");
        using var postfix = await new Postfix
        {
            Services = $"""
                {xclient} inet n - n - - smtpd -o smtpd_upstream_proxy_protocol= -o smtpd_authorized_xclient_hosts=127.0.0.1
                {mended} inet n - n - - smtpd -o inet_protocols=all
                """,
        }.Run(Postfix.ProxyProtocol, "inet_protocols = ipv4");
        const string Failure = "\nFAIL  backend .*for IPv6 clients: .*-o inet_protocols=all";

        Assert.Matches(Failure, await Check(1, postfix.Endpoint, "--listen", "[::]:25"));
        Assert.Matches(Failure, await Check(1, xclient, "--listen", "[::1]:25", "--backend-identity", "xclient"));
        Assert.DoesNotContain("IPv6", await Check(0, postfix.Endpoint, "--listen", "0.0.0.0:25"));
        Assert.Matches("(?s)refuses a stranger's.*refuses an IPv6 stranger's", await Check(0, mended, "--listen", "[::]:25"));

        await using var mx = await TestDaemon.Start(
            "--backend", postfix.Endpoint, "--listen", "127.0.0.1:{port}", "--listen", "[::1]:{port}",
            "--nospamd", scratch.Write("nospamd", "::1\n127.30.0.1"));
        Assert.StartsWith("421", await mx.Attempt("::1"));
        Assert.StartsWith("250", await mx.Attempt("127.30.0.1"));
        await mx.Log.Shows("-o inet_protocols=all");
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task Postscreen_is_named_also_when_it_knows_the_probe_and_its_waits_run_side_by_side()
    {
        var screen = $"127.0.0.1:{Ports.Next()}";
        using var postfix = await new Postfix { Services = $"{screen} inet n - n - 1 postscreen\nsmtpd pass - - n - - smtpd" }
            .Run("postscreen_upstream_proxy_protocol = haproxy", "postscreen_greet_wait = 3s");

        Assert.Matches("(?s)\nwarn  backend [^\n]*is postscreen.*refuses it from gateways too", await Check(0, screen));
        Assert.Contains("CONNECT from [192.168.1.1]", postfix.Log.Split("PASS NEW")[0]);
        Assert.Contains("is postscreen", await Check(0, screen));
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task A_wait_in_silence_is_noticed_too()
    {
        using var postfix = await Postfix.Start(
            Postfix.ProxyProtocol, "smtpd_delay_reject = no", "smtpd_client_restrictions = check_client_access $slow",
            "slow = inline:{ { 198.18 = sleep 6 }, { 198.19 = sleep 6 } }");

        Assert.Contains("makes each new client wait for its greeting", await Check(0, postfix.Endpoint));
    }

    [TheoryNeeding(Needs.Root, UnpackedServer.EximHeavy, DebianExim.Configuration)]
    [InlineData("", @"took only \d+ connections at once.*raise smtp_accept_max")]
    [InlineData("smtp_accept_max_per_host = 9", @"took only \d connections at once.*smtp_accept_max_per_host")]
    [InlineData("smtp_accept_max = 100\nsmtp_accept_max_per_host = ${if eq{$sender_host_address}{127.0.0.1}{0}{10}}", null)]
    public async Task Exims_connection_limits_are_found(string limits, string warning)
    {
        using var exim = new DebianExim();
        await exim.Run($"dc_local_interfaces='127.0.0.1.{exim.Port}'", $"hosts_proxy = 127.0.0.1\ntls_advertise_hosts =\n{limits}");

        var findings = await Check(0, exim.Endpoint);

        Assert.Matches(warning ?? "(?s)^(?!.*took only)", findings);
        Assert.Contains("refuses it from gateways too", findings);
    }

    [FactNeeding(Needs.Root, "postfix", "postgrey")]
    public async Task A_postgrey_behind_us_is_named_by_check_and_in_the_log()
    {
        var port = Ports.Next();
        File.SetUnixFileMode(Directory.CreateDirectory(scratch["postgrey"]).FullName, (UnixFileMode)0b111_111_111);
        using var postgrey = new Child("postgrey", $"--inet=127.0.0.1:{port}", $"--dbdir={scratch["postgrey"]}", "--user=nobody");
        using var postfix = await Postfix.Start(
            Postfix.ProxyProtocol, "mydestination = backend.example.org", "local_recipient_maps = unix:passwd.byname",
            $"smtpd_recipient_restrictions = check_policy_service inet:127.0.0.1:{port}");
        await Wait.Until(() => Listening.On(port), () => postgrey.Log);
        await using var mx = await TestDaemon.Start("--backend", postfix.Endpoint);
        await mx.Ripen(Client);

        Assert.StartsWith("450", await mx.Attempt(Client));

        await mx.Log.Shows($"{Client}: backend {postfix.Endpoint} answered '450 4.2.0 <bob@example.org>");
        Assert.Matches("\nwarn  backend .*deferred root@backend.example.org: it greylists too", await Check(0, postfix.Endpoint));
    }

    [Theory]
    [InlineData("451 4.7.1 Try again later", 1)]
    [InlineData("451 127.20.0.1 is not yet authorized to deliver mail from <ann@example.com>. Please try later.", 1)]
    [InlineData("450 4.7.1 Greylisting in effect", 1)]
    [InlineData("452 4.2.2 <greylist@example.org>: mailbox full", 0)]
    public async Task Only_a_greylisters_wording_is_logged_as_such(string refusal, int lines)
    {
        using var backend = new MockBackend { Script = heard => heard == "." ? refusal : null };
        await using var mx = await TestDaemon.Start(backend);
        await mx.Ripen(Client);

        Assert.Equal(refusal, await mx.Attempt(Client));

        Assert.Equal(lines, mx.Log.Count("it greylists too"));
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task A_STARTTLS_that_fails_shows_before_any_client_meets_it_and_until_it_is_mended()
    {
        var (metrics, certificate) = (Ports.Next(), TestCertificate.For());
        using var postfix = await Postfix.Start(
            Postfix.ProxyProtocol, "smtpd_tls_security_level = may", $"smtpd_tls_chain_files = {scratch["backend.pem"]}",
            "max_use = 1");
        await using var mx = await TestDaemon.Start(
            ["--backend", postfix.Endpoint, "--metrics", $"127.0.0.1:{metrics}", "--passtime", "0", .. certificate.Write(scratch)]);

        var (code, body) = await Asking.Get(metrics, "/health");
        Assert.Equal(HttpStatusCode.ServiceUnavailable, code);
        Assert.StartsWith($"backend {postfix.Endpoint}: STARTTLS: TLS failed", body);
        Assert.Equal(Sender.Greylisted, await mx.Attempt(Client));
        Assert.StartsWith("250", await mx.Attempt(Client));
        Assert.Matches("FAILING +backend .*STARTTLS", await mx.Text("status"));

        scratch.Write("backend.pem", certificate.KeyPem + certificate.ChainPem);
        await mx.AdvanceUntil(mx.Log.Shows("STARTTLS: working again"), TimeSpan.FromSeconds(10));
        Assert.Equal(HttpStatusCode.OK, (await Asking.Get(metrics, "/health")).Code);
    }

    private async Task<string> Check(int exitCode, string backend, params string[] flags)
    {
        var run = await CommandRun.At(
            TimeProvider.System, ["check", "--db", ":memory:", "--resolver", $"{dns.Endpoint}", "--backend", backend, .. flags]);
        Assert.True(run.ExitCode == exitCode, run.ToString());
        return run.Output;
    }
}
