using System.Text;
using static Greylist.Tests.Proxy.Tls.TlsSteps;

namespace Greylist.Tests.EndToEnd;

/// <summary>The executable before each real mail server, all set up as docs/mail-servers.md says.</summary>
[Trait("Speed", "Slow")]
public class MailServerTests
{
    [TheoryNeeding(Needs.Root, "postfix")]
    [InlineData("Postfix")]
    [InlineData("Postfix", "--backend-identity", "proxy-v1", "--portable-io")]
    [InlineData("Postfix with XCLIENT")]
    [InlineData("Postfix with XCLIENT", "--portable-io")]
    public async Task A_Postfix_that_demands_TLS_sees_the_client_its_HELO_and_its_TLS(string heading, params string[] flags)
    {
        using var setup = await new DocumentedSetup().WithKeyFor("root");
        using var postfix = await setup.Postfix(heading, "smtpd_tls_security_level = encrypt");

        await DeliverBothWays([.. setup.Greylist(heading), .. flags], async number =>
        {
            var message = Encoding.ASCII.GetString(await postfix.Message(number));
            Assert.Contains($"Received: from mx.example.com (unknown [{Client}])", message);
            Assert.Contains("(using TLSv1.3 with cipher", message);
            Assert.Contains("with ESMTPS id", message);
        });
    }

    [FactNeeding(Needs.Root, UnpackedServer.EximHeavy, DebianExim.Configuration)]
    public async Task Debians_Exim_sees_the_client_and_keeps_submission_and_local_mail()
    {
        using var exim = new DebianExim();
        using var setup = await new DocumentedSetup { BackendPort = exim.Port }.WithKeyFor("Debian-exim");
        using var scratch = new Scratch();
        var (submission, wrapped) = (Ports.Next(), Ports.Next());
        await exim.Run(
            setup.Lines("Exim", "update-exim4.conf.conf").Replace("0.0.0.0 ; ::0", "127.0.0.1"),
            setup.Lines("Exim", "localmacros").Replace(" 465\n", $" {wrapped}\n").Replace(" 587 ", $" {submission} "));
        string[] flags = [.. setup.Greylist("Exim"), "--nospamd", scratch.Write("nospamd", "127.0.0.1")];

        await DeliverBothWays(flags, async number => Assert.Matches(
            $@"Received: from \[{Client}\] \(helo=mx.example.com\)\s+by backend.example.org with esmtps",
            await exim.Message(number)));

        using var user = await (await Sender.Connect(submission, "127.0.0.1")).Greeted();
        Assert.StartsWith("250", await user.Mail());
        Assert.Contains("with esmtp ", await exim.Message(3));
        using var secureUser = await Sender.Connect(wrapped, "127.0.0.1");
        await secureUser.Handshake();
        Assert.StartsWith("250", await (await secureUser.Greeted()).Mail());
        Assert.Contains("with esmtps", await exim.Message(4));
        await exim.Command("Subject: from cron\n\nHello.\n", "bob@example.org");
        Assert.Contains("from cron", await exim.Message(5));

        await using var mx = await TestDaemon.Start(flags);
        using var webmail = await mx.Greeted("127.0.0.1");
        await webmail.Expect($"MAIL FROM:<{Sender.To}>", "250");
        await webmail.Expect("RCPT TO:<friend@example.net>", "250");
        // Exim does not listen on this address, and must still know that mail sent there would come back to it.
        Assert.Equal("own\n", await exim.Command("", "-be", "${if match_ip{::1}{@[]}{own}{foreign}}"));
    }

    [FactNeeding(Needs.Root, UnpackedServer.EximLight)]
    public async Task Debians_light_Exim_lacks_PROXY_and_works_without_an_identity()
    {
        using var exim = new UnpackedServer();
        using var setup = await new DocumentedSetup { BackendPort = exim.Port }.WithKeyFor("Debian-exim");
        var build = (await Child.Run(UnpackedServer.EximLight, "-C", "/dev/null", "-bV")).Lines.Single(
            line => line.StartsWith("Support for", StringComparison.Ordinal));
        Assert.DoesNotContain("PROXY", build);
        await exim.RunExim(UnpackedServer.EximLight, $"""
            {setup.Lines("Exim", "localmacros").Split("MAIN_TLS_ENABLE = yes")[1]}
            tls_certificate = MAIN_TLS_CERTIFICATE
            tls_privatekey = MAIN_TLS_PRIVATEKEY
            local_interfaces = 127.0.0.1.{exim.Port}
            {setup.Lines("Exim without PROXY", "localmacros")}
            hostlist relay_from_hosts = MAIN_RELAY_NETS
            """);

        await DeliverBothWays(setup.Greylist("Exim without PROXY"), async number =>
            Assert.Matches(
                @"Received: from \[127.0.0.1\] \(helo=mx.example.com\)\s+by backend.example.org with esmtps",
                await exim.Message(number)));
    }

    [FactNeeding(Needs.Root, UnpackedServer.OpenSmtpd)]
    public async Task OpenSMTPD_sees_the_client_and_its_HELO()
    {
        using var smtpd = new UnpackedServer();
        using var setup = await new DocumentedSetup { BackendPort = smtpd.Port }.WithKeyFor("root");
        await smtpd.RunOpenSmtpd(setup.Lines("OpenSMTPD without TLS", "smtpd.conf"));

        await DeliverBothWays(setup.Greylist("OpenSMTPD without TLS"), async number =>
            Assert.Matches($@"Received: from mx.example.com \(\S+ \[{Client}\]\)", await smtpd.Message(number)));
    }

    [FactNeeding(Needs.Root, UnpackedServer.OpenSmtpd)]
    public async Task Check_reports_that_Debian_12s_OpenSMTPD_offers_TLS_and_cannot_speak_it()
    {
        using var dns = new TestDns("");
        using var smtpd = new UnpackedServer();
        using var setup = await new DocumentedSetup { BackendPort = smtpd.Port }.WithKeyFor("root");
        await smtpd.RunOpenSmtpd(setup.Lines("OpenSMTPD", "smtpd.conf"));

        var check = await Child.Run(
            DaemonProcess.Greylist,
            ["check", "--db", ":memory:", "--resolver", $"{dns.Endpoint}", .. setup.Greylist("OpenSMTPD")]);

        Assert.Matches(
            smtpd.Log.Contains("OpenSMTPD 6.8") ? "\nFAIL  backend TLS .*internal error" : "\nok    backend TLS", check.Output);
    }

    /// <summary>
    /// Deferred, handed over and then relayed, under TLS where it is offered; and nothing is relayed to a foreign domain.
    /// </summary>
    private static async Task DeliverBothWays(string[] flags, Func<int, Task> assertDelivered)
    {
        using var dns = new TestDns("");
        string[] all = [.. flags, "--passtime", "0", "--resolver", $"{dns.Endpoint}"];
        using var mx = await DaemonProcess.Start(all);
        (await mx.Command(["check", "--listen", $"127.0.0.1:{mx.Port}", "--backend-timeout", "10s", .. all])).Succeeded();

        Assert.Equal(Sender.Greylisted, await Attempt());
        foreach (var (number, verdict) in new[] { (1, "admit rule=ripe"), (2, "relay rule=white") })
        {
            Assert.True(await Attempt() is ['2', '5', '0', ..], mx.Process.Log);
            await mx.Process.Logs(verdict);
            await assertDelivered(number);
        }
        Assert.Matches("^55[04] ", await Attempt("eve@example.net"));

        async Task<string> Attempt(string to = Sender.To)
        {
            using var sender = await mx.Connect(Client);
            await sender.Read();
            if ((await sender.Ask("EHLO mx.example.com")).Contains("STARTTLS"))
                await sender.Secure();
            return await sender.Mail(to: to);
        }
    }
}
