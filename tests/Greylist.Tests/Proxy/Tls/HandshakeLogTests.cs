using System.Net;
using System.Net.Sockets;
using System.Security.Cryptography.X509Certificates;

namespace Greylist.Tests.Proxy.Tls;

/// <summary>What the log says of handshakes with OpenSSL's client.</summary>
public sealed class HandshakeLogTests : IDisposable
{
    private const string TracePrefix = "Information: 127.0.0.1: TLS trace: ";

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [TheoryNeeding("openssl")]
    [InlineData("version=TLSv1.3 cipher=TLS_AES_128_GCM_SHA256 bits=128 sni=mx.example.org alpn=smtp",
        "-ciphersuites", "TLS_AES_128_GCM_SHA256", "-servername", "mx.example.org", "-alpn", "h2,smtp")]
    [InlineData("version=TLSv1.2 cipher=TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384 bits=256 sni=none alpn=none",
        "-tls1_2", "-cipher", "ECDHE-ECDSA-AES256-GCM-SHA384", "-noservername", "-alpn", "h2")]
    [InlineData(@"version=TLSv1.3 cipher=TLS_CHACHA20_POLY1305_SHA256 bits=256 sni=a\x0ab\x20alpn=x alpn=none",
        "-ciphersuites", "TLS_CHACHA20_POLY1305_SHA256", "-servername", "a\nb alpn=x")]
    public async Task A_handshake_is_logged_with_version_cipher_strength_SNI_and_ALPN(string facts, params string[] flags)
    {
        await using var mx = await Start();

        Assert.Contains("221 2.0.0 Bye", (await mx.OpenSsl(flags)).Succeeded().Output);

        Assert.Equal([$"Information: 127.0.0.1: TLS established: {facts}"], mx.Log.Lines.Where(line => line.Contains(": TLS ")));
    }

    [FactNeeding("openssl")]
    public async Task A_client_certificate_is_logged_but_neither_required_nor_followed_to_the_network()
    {
        using var bait = new TcpListener(IPAddress.Loopback, 0);
        bait.Start();
        string[] urls = [$"http://{bait.LocalEndpoint}/"];
        var client = TestCertificate.Make(
            "out\n.example.com", TestCertificate.Intermediate, null, TestCertificate.End,
            [new X509AuthorityInformationAccessExtension(urls, urls)]);
        await using var mx = await Start("--request-client-certificate");

        (await mx.OpenSsl("-cert", scratch.Write("client.pem", client.Pem + client.KeyPem))).Succeeded();
        (await mx.OpenSsl()).Succeeded();

        await mx.Log.Shows(
            @"127.0.0.1: TLS client certificate: subject=""CN=\x22out\x0a.example.com\x22"" issuer=""CN=Test Intermediate"" "
            + $"not-before=2020-01-01T00:00:00Z not-after=2120-01-01T00:00:00Z hash={client.Hash}");
        await mx.Log.Shows("127.0.0.1: TLS client certificate: none");
        Assert.False(bait.Pending());
    }

    [FactNeeding("openssl")]
    public async Task The_trace_shows_each_step_in_each_direction()
    {
        await using var mx = await Start("--tls-trace");

        (await mx.OpenSsl("-tls1_2", "-no_ticket")).Succeeded();

        Assert.Equal(
            [
                "start", "received client_hello", "sent server_hello", "sent certificate", "sent server_key_exchange",
                "sent server_hello_done",
                "received client_key_exchange", "received change_cipher_spec", "received encrypted",
                "sent change_cipher_spec", "sent encrypted", "done",
            ],
            Trace(mx).Select(step => string.Join(' ', step.Split(' ').Take(2))));
    }

    [FactNeeding("openssl")]
    public async Task The_trace_follows_TLS_1_3_through_a_retried_hello()
    {
        var settings = scratch.Write(
            "openssl.cnf", "openssl_conf = a\n[a]\nssl_conf = b\n[b]\nsystem_default = c\n[c]\nGroups = P-256\n");
        using var mx = await new DaemonProcess { Launcher = ["env", $"OPENSSL_CONF={settings}"] }
            .Run([.. TestCertificate.For().Write(scratch), "--tls-trace"]);

        // The client sends a key only for its first group, which the server is told not to take.
        (await mx.OpenSsl("-groups", "X25519:P-256", "-tls1_3")).Succeeded();
        await mx.Process.Logs("TLS trace: done");

        Assert.Matches(
            "(?s)received client_hello.*sent hello_retry_request.*received client_hello.*sent server_hello version=TLSv1.3",
            mx.Process.Log);
    }

    [TheoryNeeding("openssl")]
    [InlineData(
        "after we received client_hello: it offered only TLSv1.0; we sent alert ", "-tls1", "-cipher", "DEFAULT@SECLEVEL=0")]
    [InlineData(
        "after we received client_hello: we sent alert handshake_failure (fatal); no shared cipher", "-tls1_2", "-cipher",
        "AES128-SHA")]
    [InlineData("after we sent server_hello_done: we received alert unknown_ca (fatal)", "-tls1_2", "-verify_return_error")]
    [InlineData("unknown ca", "-tls1_3", "-verify_return_error")]
    public async Task The_log_says_why_a_senders_TLS_fails(string cause, params string[] flags)
    {
        await using var mx = await Start("--tls-trace");

        Assert.NotEqual(0, (await mx.OpenSsl(flags)).ExitCode);

        await mx.Log.Shows("127.0.0.1: TLS failed");
        Assert.Contains(cause, mx.Log.Lines.Single(line => line.Contains("TLS failed")));
        Assert.StartsWith("failed after we ", Trace(mx)[^1]);
    }

    private static string[] Trace(TestDaemon mx) =>
        [.. mx.Log.Lines.Where(line => line.StartsWith(TracePrefix, StringComparison.Ordinal)).Select(
            line => line[TracePrefix.Length..])];

    private Task<TestDaemon> Start(params string[] flags) =>
        TestDaemon.Start([.. TestCertificate.For().Write(scratch), .. flags]);
}
