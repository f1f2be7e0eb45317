using Greylist.Tests.Differential;
using Greylist.Tests.Proxy.Tls;

namespace Greylist.Tests.Proxy.Sessions;

/// <summary>What is watched under <c>observe</c>, and what is not.</summary>
[Trait("Speed", "Slow")]
public sealed class ObservingTests : IDisposable
{
    private const string Client = "127.20.0.1";
    private const string Unwatched = $"{Client}: not watched from here on, and relayed untouched: ";

    private readonly Scratch scratch = new();
    private readonly string[] certificate;

    public ObservingTests() => certificate = TestCertificate.For().Write(scratch);

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task The_backend_hears_every_command_and_the_events_hold_no_credentials()
    {
        using var backend = new MockBackend();
        backend.Script = command => command switch { "AUTH LOGIN" => "334 VXNlcjo=", "HELO" => "235 2.7.0 welcome", _ => null };
        await using var mx = await TestDaemon.Start(backend, "--observe", "--events", scratch["events"]);
        using (var sender = await mx.Greeted(Client))
        {
            await sender.Expect("AUTH LOGIN", "334");
            // Valid base64, as is any word of four letters.
            await sender.Expect("HELO", "235");
            await sender.Expect("ETRN example.org", "502 unknown");
            Assert.Equal("250 2.0.0 queued", await sender.Mail());
        }

        await Wait.Until(() => File.ReadAllText(scratch["events"]).Contains("link-disconnect"));
        var events = File.ReadAllText(scratch["events"]);
        Assert.Matches(@"(?s)link-identify.*tx-mail.*rule=first-attempt would=defer.*tx-rcpt\|\w+\|\w+\|ok.*tx-commit", events);
        Assert.DoesNotContain("|HELO", events);
    }

    [FactNeeding(Needs.Root, "postfix", "openssl")]
    public async Task TLS_and_BDAT_are_watched_and_a_hello_that_only_the_backend_can_answer_is_passed_on()
    {
        using var postfix = await Postfix.Start(
            Postfix.ProxyProtocol, "smtpd_tls_security_level = may",
            $"smtpd_tls_cert_file = {certificate[1]}", $"smtpd_tls_key_file = {certificate[3]}");
        using var mx = await DaemonProcess.Start(["--backend", postfix.Endpoint, "--observe", .. certificate]);
        var chunking = new Behaviour("BDAT") { UsesTls = true, Chunks = true, Messages = 2 };

        Assert.StartsWith("250", await new Player(chunking, Sender.From, Sender.To, "1").Play(mx.Port, "127.21.0.1"));
        var anonymous = await mx.OpenSsl("-bind", $"{Client}:0", "-tls1_2", "-cipher", "aNULL:@SECLEVEL=0");

        Assert.Contains("221 2.0.0 Bye", anonymous.Output);
        await mx.Process.Logs(Unwatched + "it starts TLS, and we cannot answer its hello");
        Assert.Equal(2, mx.Process.Log.Split('\n').Count(line => line.Contains("127.21.0.1: from=<ann@example.com>")));
        Assert.Contains("127.21.0.1: message of 40 bytes handed over: 250", mx.Process.Log);
    }

    [FactNeeding(Needs.Root, UnpackedServer.EximHeavy)]
    public async Task A_backend_that_asks_only_one_client_for_a_certificate_sees_it_and_the_others_are_watched()
    {
        using var exim = new UnpackedServer();
        await exim.RunExim(UnpackedServer.EximHeavy, $"""
            local_interfaces = 127.0.0.1.{exim.Port}
            hosts_proxy = 127.0.0.1
            tls_certificate = {certificate[1]}
            tls_privatekey = {certificate[3]}
            tls_verify_hosts = {Client}
            tls_verify_certificates = {scratch.Write("ca.pem", TestCertificate.Root.Pem + TestCertificate.Intermediate.Pem)}
            """);
        using var mx = await DaemonProcess.Start(["--backend", $"127.0.0.1:{exim.Port}", "--observe", .. certificate]);
        var partner = new Behaviour("a certificate") { UsesTls = true, Certificate = PostfixSites.Partner };

        Assert.StartsWith("250", await mx.SecureAttempt("127.21.0.1"));
        Assert.StartsWith("250", await new Player(partner, Sender.From, Sender.To, "1").Play(mx.Port, Client));

        await mx.Process.Logs(Unwatched + "it starts TLS, and ");
        Assert.Contains("127.21.0.1: from=<ann@example.com>", mx.Process.Log);
    }
}
