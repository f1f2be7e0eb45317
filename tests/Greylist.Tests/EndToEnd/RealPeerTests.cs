using System.Text;
using static Greylist.Tests.Proxy.Tls.TlsSteps;

namespace Greylist.Tests.EndToEnd;

/// <summary>Real programs on the clients' side of the executable.</summary>
[Trait("Speed", "Slow")]
public class RealPeerTests
{
    [FactNeeding(Needs.Root, "postfix")]
    public async Task A_Postfix_that_verifies_TLS_retries_from_its_own_queue_and_gets_through()
    {
        using var setup = await new DocumentedSetup().WithKeyFor("root");
        using var backend = await setup.Postfix("Postfix");
        using var mx = await DaemonProcess.Start([.. setup.Greylist("Postfix"), "--passtime", "1s"]);
        using var origin = await Postfix.Start(
            "myhostname = out.example.com", "virtual_mailbox_domains =", "default_transport = smtp",
            $"relayhost = [127.0.0.1]:{mx.Port}",
            $"smtp_bind_address = {Client}", "queue_run_delay = 1s", "minimal_backoff_time = 1s", "maximal_backoff_time = 1s",
            "smtp_tls_security_level = secure", $"smtp_tls_CAfile = {setup.Authority}",
            "smtp_tls_secure_cert_match = mx.example.org",
            "smtp_tls_loglevel = 1");

        using var author = await (await Sender.Connect(origin.Port, "127.0.0.1")).Greeted();
        Assert.StartsWith("250", await author.Mail());

        await origin.Logs("status=deferred (host 127.0.0.1[127.0.0.1] said: " + Sender.Greylisted);
        await Wait.Until(
            async () =>
            {
                // A queue run that finds the message still locked puts it off for a minute.
                if (origin.Log.Contains("still being delivered"))
                    (await Child.Run("postqueue", "-c", origin.ConfigFolder, "-f")).Succeeded();
                return origin.Log.Contains("status=sent (250 2.0.0 Ok: queued as");
            },
            () => origin.Log);
        Assert.Contains("Verified TLS connection established", origin.Log);
        var message = Encoding.ASCII.GetString(await backend.Message());
        Assert.Matches($@"Received: from out.example.com \(unknown \[{Client}\]\)\s+\(using TLS", message);
        Assert.Single(backend.Delivered);
    }

    [TheoryNeeding("haproxy")]
    [InlineData("send-proxy-v2")]
    [InlineData("send-proxy")]
    public async Task Behind_HAProxy_the_client_is_greylisted_and_delivered_under_its_own_address(string version)
    {
        using var setup = new DocumentedSetup();
        using var scratch = new Scratch();
        using var backend = new MockBackend();
        var port = Ports.Next();
        using var mx = await DaemonProcess.Start(
            "--config",
            scratch.Write("greylist.toml", setup.Lines("Load balancers", "greylist.toml").Replace("192.0.2.10", "127.0.0.1")),
            "--backend", backend.Endpoint, "--passtime", "0");
        var lines = setup.Lines("Load balancers", "haproxy.cfg")
            .Replace("192.0.2.10:25", $"127.0.0.1:{port}").Replace("192.0.2.21:25", $"127.0.0.1:{mx.Port}")
            .Replace("send-proxy-v2", version);
        using var haproxy = new Child(
            "haproxy", "-db", "-f", scratch.Write("haproxy.cfg", $"global\n  maxconn 20\n{lines}  option log-health-checks\n"));
        await haproxy.Logs("succeeded, reason: Layer7 check passed");

        foreach (var expected in (string[])["451", "250", "250"])
        {
            using var sender = await (await Sender.Connect(port, Client)).Greeted();
            Assert.StartsWith(expected, await sender.Mail());
        }
        Assert.Equal([Client, Client], backend.Messages.Select(message => message.Client));
    }

    [TheoryNeeding("/proc/self/maps")]
    [InlineData(false)]
    [InlineData(true)]
    public async Task OpenSSL_is_loaded_only_with_a_certificate(bool withCertificate)
    {
        using var scratch = new Scratch();
        using var backend = new MockBackend { Extensions = ["STARTTLS"] };
        using var mx = await DaemonProcess.Start(
            ["--backend", backend.Endpoint, "--passtime", "0", .. withCertificate ? TestCertificate.For().Write(scratch) : []]);

        foreach (var expected in (string[])["451", "250", "250"])
            Assert.StartsWith(expected, await mx.Attempt(Client));

        Assert.Equal(withCertificate, (await File.ReadAllTextAsync($"/proc/{mx.Process.Id}/maps")).Contains("libssl"));
        Assert.Equal(!withCertificate, mx.Process.Log.Contains("it offers STARTTLS but we have no certificate"));
    }
}
