using System.Security.Cryptography.X509Certificates;
using System.Text;
using Greylist.Proxy.Tls;
using static Greylist.Tests.Proxy.Tls.TlsSteps;

namespace Greylist.Tests.Proxy.Tls;

[Trait("Speed", "Slow")]
public sealed class BackendTlsTests : IDisposable
{
    private static readonly TestCertificate Backend = TestCertificate.For("backend.example.org");

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [FactNeeding(Needs.Root, "postfix")]
    public async Task The_leg_is_plain_for_a_plain_client_and_a_relayed_client_sees_the_backends_own_certificate()
    {
        using var postfix = await Postfix.Start([Postfix.ProxyProtocol, .. PostfixTls(Backend, scratch)]);
        await using var mx = await Start(postfix.Endpoint);

        Assert.StartsWith("250", await mx.Attempt(Client));
        Assert.Contains("with ESMTP id", Encoding.ASCII.GetString(await postfix.Message()));
        using var relayed = await mx.Greeted(Client);
        Assert.Equal("CN=backend.example.org", (await relayed.Secure()).RemoteCertificate.Subject);
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task The_backends_certificate_is_verified_only_as_far_as_the_settings_ask()
    {
        using var postfix = await Postfix.Start([Postfix.ProxyProtocol, .. PostfixTls(Backend, scratch)]);
        var (root, stranger) = (scratch.Write("root.pem", TestCertificate.Root.Pem), TestCertificate.Authority("Test Root"));
        string[] named = ["--backend-name", "backend.example.org"];

        foreach (var (flags, reply, logged) in new (string[], string, string)[]
        {
            (["--tls-trace"], "250", "backend 127.0.0.1: TLS trace: received server_hello"),
            (["--backend-pin", stranger.Hash, "--backend-pin", Backend.Hash.ToUpperInvariant()], "250", "verified=yes"),
            (["--backend-ca", root, .. named, "--portable-io"], "250", "verified=yes"),
            (["--backend-ca", scratch.Write("issuer.pem", TestCertificate.Intermediate.Pem), .. named], "250", "verified=yes"),
            (["--backend-ca", scratch.Write("own.pem", Backend.Pem), .. named], "250", "verified=yes"),
            (["--backend-pin", stranger.Hash], "451", $"its certificate is {Backend.Hash}, which is not in backend-pin"),
            (["--backend-ca", root, "--portable-io"], "451", "is not for 127.0.0.1; set backend-name"),
            (["--backend-ca", scratch.Write("other.pem", stranger.Pem), .. named, "--backend-pin", Backend.Hash], "451",
                "not vouched for by backend-ca"),
        })
        {
            await using var mx = await Start(postfix.Endpoint, flags);
            Assert.Equal((flags, reply), (flags, (await mx.SecureAttempt())[..3]));
            await mx.Log.Shows(logged);
        }
    }

    [Theory]
    [InlineData("Test Root")]
    [InlineData("Test Intermediate")]
    public void A_CA_vouches_for_no_forged_or_expired_certificate_and_for_none_that_a_customer_issued(string anchor)
    {
        X509Certificate2[] trusted = [(anchor == "Test Root" ? TestCertificate.Root : TestCertificate.Intermediate).Certificate];
        X509Certificate2[] sent = [TestCertificate.Intermediate.Certificate, Backend.Certificate];

        Assert.Null(Distrust(TestCertificate.For()));
        Assert.NotNull(Distrust(TestCertificate.For(issuer: TestCertificate.Authority("Test Intermediate"))));
        Assert.NotNull(Distrust(TestCertificate.For(end: TestCertificate.Start.AddDays(1))));
        Assert.NotNull(Distrust(TestCertificate.For(issuer: Backend)));

        string Distrust(TestCertificate leaf) =>
            PeerCertificates.Distrust(leaf.Certificate, sent, trusted, DateTimeOffset.UtcNow);
    }

    [Fact]
    public async Task A_backend_without_STARTTLS_is_refused_when_a_pin_is_set()
    {
        using var backend = new MockBackend();
        await using var mx = await Start(backend.Endpoint, "--backend-pin", Backend.Hash);

        Assert.StartsWith("451", await mx.SecureAttempt());
        await mx.Log.Shows("it does not offer STARTTLS; give it a certificate, or unset backend-ca and backend-pin");
    }

    [Theory]
    [InlineData("454 4.7.0 no certificate", "it answered STARTTLS with '454")]
    [InlineData("220 go on\r\n250 injected", "it sent plain text after agreeing to STARTTLS")]
    [InlineData("221 gone", "TLS failed after we sent client_hello")]
    public async Task A_backend_whose_STARTTLS_fails_gets_no_mail_in_the_clear(string answer, string logged)
    {
        using var backend =
            new MockBackend { Extensions = ["STARTTLS"], Script = command => command == "STARTTLS" ? answer : null };
        await using var mx = await Start(backend.Endpoint);

        Assert.StartsWith("451", await mx.SecureAttempt());

        await mx.Log.Shows(logged);
        Assert.Equal(["EHLO mx.example.com", "STARTTLS"], Assert.Single(backend.Visits).Commands);
    }

    [Fact]
    public async Task A_backend_that_demands_TLS_which_we_cannot_offer_is_warned_of_once_and_bounces_nothing()
    {
        using var backend = new MockBackend { Extensions = ["STARTTLS"] };
        backend.Script = command => command.StartsWith("MAIL", StringComparison.Ordinal) ? "530 5.7.0 Must issue STARTTLS" : null;
        await using var mx = await TestDaemon.Start(backend);
        Assert.Equal(1, mx.Log.Count("Warning: backend"));
        await mx.Ripen(Client);
        await Wait.Until(() => backend.AllVisits.Count(visit => visit.Ended) == 2);

        Assert.StartsWith("451", await mx.Attempt(Client));
        Assert.Equal(1, mx.Log.Count("it offers STARTTLS but we have no certificate"));
    }

    internal static string[] PostfixTls(TestCertificate certificate, Scratch scratch) =>
        ["smtpd_tls_security_level = may",
            $"smtpd_tls_chain_files = {scratch.Write("backend.pem", certificate.KeyPem + certificate.ChainPem)}"];

    /// <summary>A daemon at which the client's next attempt passes.</summary>
    private async Task<TestDaemon> Start(string backend, params string[] flags)
    {
        var mx = await TestDaemon.Start(
            ["--backend", backend, "--passtime", "0", .. TestCertificate.For().Write(scratch), .. flags]);
        Assert.Equal(Sender.Greylisted, await mx.Attempt(Client));
        return mx;
    }
}
