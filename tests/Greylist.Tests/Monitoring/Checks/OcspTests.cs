using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text.Json.Nodes;
using CsCheck;
using Greylist.Monitoring.Checks;
using Greylist.Tests.Proxy.Tls;
using Microsoft.Extensions.Time.Testing;

namespace Greylist.Tests.Monitoring.Checks;

/// <summary>OCSP, with every response made by <c>openssl ocsp</c>.</summary>
[Trait("Speed", "Slow")]
public sealed class OcspTests : IDisposable
{
    private const string Good = "V\t21200101000000Z\t", Revoked = "R\t21200101000000Z\t250607080910Z,keyCompromise";

    private static readonly TestCertificate Issuer = TestCertificate.Intermediate;

    private readonly Scratch scratch = new();
    private readonly int port = Ports.Next();
    private readonly TestCertificate own;
    private string[] lifetime = ["-ndays", "1"];

    public OcspTests() =>
        own = TestCertificate.For(extensions: new X509AuthorityInformationAccessExtension([Url], [Url + "issuer"]));

    private string Url => $"http://127.0.0.1:{port}/";

    public void Dispose() => scratch.Dispose();

    [TheoryNeeding("openssl")]
    [InlineData(Good, 0, "  status       good\n")]
    [InlineData(Revoked, 1, "  status       revoked\n  reason       keyCompromise\n  revoked at   2025-06-07T08:09:10Z\n")]
    public async Task The_executable_asks_the_responder_that_the_certificate_names(string state, int exitCode, string lines)
    {
        using var responder = Responder(state, Signer("delegate"));
        await using var mx = await TestDaemon.Start(own.Write(scratch));

        var run = await Child.Run(DaemonProcess.Greylist, "tls", $"127.0.0.1:{mx.Port}", "--ocsp");

        Assert.Matches($@"\nocsp\n  responder    {Url}\n{lines}  this update  20\S+Z\n  next update  20\S+Z\n$", run.Output);
        Assert.Equal(exitCode, run.ExitCode);
    }

    [TheoryNeeding("openssl")]
    [InlineData(Good, "issuer", 0, "good", null)]
    [InlineData(Good, "delegate", 0, "good", null)]
    [InlineData(Revoked, "issuer", 0, "revoked", null)]
    [InlineData(null, "issuer", 0, "unknown", null)]
    [InlineData(Good, "issuer", 2, "expired", "the response was valid until")]
    [InlineData(Good, "issuer", -1, "invalid", "dated in the future")]
    [InlineData(Good, "impostor", 0, "invalid", "not signed by the certificate's issuer")]
    [InlineData(Good, "impostor's delegate", 0, "invalid", "not signed by the certificate's issuer")]
    [InlineData(Good, "customer", 0, "invalid", "not signed by the certificate's issuer")]
    [InlineData(Good, "lapsed delegate", 0, "invalid", "not signed by the certificate's issuer")]
    public async Task A_saved_response_counts_only_if_it_is_current_and_rightly_signed(
        string state, string signer, int daysLater, string status, string fault)
    {
        await using var mx = await TestDaemon.Start(own.Write(scratch));
        var saved = await Saved(state, Signer(signer));
        var time = new FakeTimeProvider(DateTimeOffset.UtcNow.AddDays(daysLater));

        var run = await CommandRun.At(time, "tls", $"127.0.0.1:{mx.Port}", "--ocsp-response", saved, "--json");

        var ocsp = JsonNode.Parse(run.Output)["ocsp"];
        Assert.Equal((status, status == "good" ? 0 : 1), ((string)ocsp["status"], run.ExitCode));
        Assert.Contains(fault ?? "none", (string)ocsp["fault"] ?? "none");
        if (status != "invalid")
            Assert.Equal(TimeSpan.FromDays(1), (DateTimeOffset)ocsp["next_update"] - (DateTimeOffset)ocsp["this_update"]);
    }

    [TheoryNeeding("openssl")]
    [InlineData(9, "good")]
    [InlineData(11, "expired")]
    public async Task A_response_without_a_next_update_does_not_last_for_ever(int daysLater, string status)
    {
        lifetime = [];
        var response = File.ReadAllBytes(await Saved(Good, Issuer));

        var answer = OcspAnswer.Verify(response, own.Certificate, Issuer.Certificate, DateTimeOffset.UtcNow.AddDays(daysLater));

        Assert.Equal((status, null), (answer.Status, answer.NextUpdate));
    }

    [FactNeeding("openssl")]
    public async Task A_response_about_another_certificate_counts_for_nothing_and_no_damage_turns_revoked_into_good()
    {
        var response = await File.ReadAllBytesAsync(await Saved(Revoked, Issuer, "-sha256"));
        Assert.Equal("revoked", Verify(response, own).Status);
        Assert.Equal(new OcspAnswer("invalid", "it is about another certificate"), Verify(response, TestCertificate.For()));
        Assert.Equal("the responder refused with tryLater", Verify([0x30, 3, 0x0a, 1, 3], own).Fault);

        foreach (var (place, octet, cut) in Gen.Select(Gen.Int[0, response.Length - 1], Gen.Byte, Gen.Bool).Cases(200))
            Assert.Matches(
                "^(invalid|revoked)$", Verify([.. response[..place], octet, .. cut ? [] : response[(place + 1)..]], own).Status);

        static OcspAnswer Verify(byte[] bytes, TestCertificate leaf) =>
            OcspAnswer.Verify(bytes, leaf.Certificate, Issuer.Certificate, DateTimeOffset.UtcNow);
    }

    [Fact]
    public async Task Without_an_answer_the_rest_is_still_printed_with_the_reason()
    {
        foreach (var (certificate, cause) in new[]
        {
            (own, $"{Url}: Connection refused"),
            (TestCertificate.For(), "the certificate names no OCSP responder"),
            (TestCertificate.For(issuer: TestCertificate.Root), "the server did not send the certificate's issuer; "
                + "give it with --ca"),
        })
        {
            await using var mx = await TestDaemon.Start(certificate.Write(scratch));

            var run = await CommandRun.At(mx.Time, "tls", $"127.0.0.1:{mx.Port}", "--ocsp");

            Assert.Contains($"status       unavailable: {cause}", run.Output);
            Assert.Contains(certificate.Hash, run.Output);
            Assert.Equal(1, run.ExitCode);
        }
    }

    [FactNeeding("openssl")]
    public async Task With_stapling_the_executable_sends_the_responders_answer()
    {
        using var responder = Responder(Good, Issuer);
        var flags = own.Write(scratch);
        scratch.Write("mx.pem", own.ChainPem + TestCertificate.Root.Pem);
        using var mx = await DaemonProcess.Start([.. flags, "--ocsp-stapling"]);

        await Wait.Until(async () => (await mx.OpenSsl("-status")).Output.Contains("Cert Status: good"));
    }

    [FactNeeding("openssl")]
    public async Task Without_stapling_nothing_is_fetched_although_the_chain_is_incomplete()
    {
        using var bait = new System.Net.Sockets.TcpListener(IPAddress.Loopback, port);
        bait.Start();
        var flags = own.Write(scratch);
        await using (var whole = await TestDaemon.Start(flags))
            Assert.Contains("OCSP response: no response sent", (await whole.OpenSsl("-status")).Output);

        scratch.Write("mx.pem", own.Pem);
        await using var mx = await TestDaemon.Start(flags);
        (await CommandRun.At(mx.Time, "tls", $"127.0.0.1:{mx.Port}")).Succeeded();

        Assert.False(bait.Pending());
    }

    private static TestCertificate Signer(string kind)
    {
        X509Extension[] maySign = [new X509EnhancedKeyUsageExtension([new Oid("1.3.6.1.5.5.7.3.9")], critical: false)];
        return kind switch
        {
            "issuer" => Issuer,
            "delegate" => TestCertificate.Make("Responder", Issuer, RSA.Create(2048), TestCertificate.End, maySign),
            "lapsed delegate" => TestCertificate.Make("Responder", Issuer, null, TestCertificate.Start.AddDays(1), maySign),
            "customer" => TestCertificate.For("other.example.com"),
            "impostor" => TestCertificate.Authority("Test Intermediate"),
            _ => TestCertificate.Make("Responder", Signer("impostor"), null, TestCertificate.End, maySign),
        };
    }

    private string[] ResponderFlags(string state, TestCertificate signer) =>
    [
        "ocsp", .. lifetime, "-CA", scratch.Write("issuer.pem", Issuer.Pem), "-rsigner",
        scratch.Write("signer.pem", signer.Pem + signer.KeyPem),
        "-index", scratch.Write(
            "index.txt", state is null ? "" : $"{state}\t{own.Certificate.SerialNumber}\tunknown\t/CN=mx.example.org\n"),
    ];

    /// <summary>OpenSSL's own server would listen on every interface, so it is given each request as a file.</summary>
    private HttpListener Responder(string state, TestCertificate signer)
    {
        var listener = new HttpListener { Prefixes = { Url } };
        var flags = ResponderFlags(state, signer);
        listener.Start();
        _ = Task.Run(async () =>
        {
            while (await listener.GetContextAsync() is var visit)
            {
                using var request = new MemoryStream();
                if (visit.Request.HttpMethod == "POST")
                    await visit.Request.InputStream.CopyToAsync(request);
                else
                    request.Write(Convert.FromBase64String(Uri.UnescapeDataString(visit.Request.RawUrl[1..])));
                await File.WriteAllBytesAsync(scratch["request.der"], request.ToArray());
                await Child.Run(
                    "openssl", [.. flags, "-noverify", "-reqin", scratch["request.der"], "-respout", scratch["response.der"]]);
                visit.Response.Close(await File.ReadAllBytesAsync(scratch["response.der"]), willBlock: true);
            }
        });
        return listener;
    }

    private async Task<string> Saved(string state, TestCertificate signer, string hash = "-sha1")
    {
        string[] about = [hash, "-issuer", scratch["issuer.pem"], "-cert", scratch.Write("leaf.pem", own.Pem)];
        (await Child.Run("openssl", [.. ResponderFlags(state, signer), .. about, "-noverify", "-respout", scratch["saved.der"]]))
            .Succeeded();
        return scratch["saved.der"];
    }
}
