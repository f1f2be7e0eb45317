using System.Security.Cryptography;
using Greylist.Configuration;
using Greylist.Proxy.Tls;
using Greylist.Tests.Monitoring.Checks;

namespace Greylist.Tests.Proxy.Tls;

[Trait("Speed", "Slow")]
public sealed class SeveralCertificatesTests : IDisposable
{
    private static readonly Dictionary<string, TestCertificate> Site = new()
    {
        ["first"] = TestCertificate.For(),
        ["wildcard"] = TestCertificate.For("*.example.net"),
        ["second RSA"] = TestCertificate.For("mx.example.net", key: RSA.Create(2048)),
        ["second P-384"] = TestCertificate.For("mx.example.net", key: ECDsa.Create(ECCurve.NamedCurves.nistP384)),
        ["first RSA"] = TestCertificate.For(key: RSA.Create(2048)),
    };

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [FactNeeding("openssl")]
    public async Task A_client_gets_the_first_certificate_for_its_name_that_it_can_use()
    {
        await using var mx = await TestDaemon.Start([.. Site.SelectMany(each => each.Value.Write(scratch, each.Key))]);

        foreach (var (asked, expected) in new[]
        {
            ("-noservername", "first"),
            ("-servername mx.example.org", "first"),
            ("-servername unknown.example.com", "first"),
            ("-servername MX.Example.NET.", "second RSA"),
            ("-servername in.example.net", "wildcard"),
            ("-servername a.in.example.net", "first"),
            ("-noservername -sigalgs RSA-PSS+SHA256", "first RSA"),
            ("-servername mx.example.org -tls1_2 -cipher AES128-SHA", "first RSA"),
            ("-servername mx.example.org -tls1_2 -sigalgs RSA+SHA256", "first RSA"),
            ("-servername mx.example.org -tls1_2 -groups P-384", "first RSA"),
            ("-servername mx.example.net -tls1_2 -cipher aECDSA", "second P-384"),
            ("-servername mx.example.net -sigalgs ECDSA+SHA384", "second P-384"),
            ("-servername mx.example.net -sigalgs ECDSA+SHA256", "wildcard"),
            ("-servername in.example.net -tls1_2 -cipher aRSA", "second RSA"),
        })
        {
            var shown = (await mx.OpenSsl(asked.Split(' '))).Succeeded().Output;
            Assert.Equal((asked, expected), (asked, Site.FirstOrDefault(each => shown.Contains(each.Value.Pem)).Key));
        }
    }

    [Fact]
    public async Task Pairs_come_from_lists_in_the_file_and_each_is_renewed_by_itself()
    {
        Site["first"].Write(scratch, "a");
        Site["second RSA"].Write(scratch, "b");
        await using var mx = await TestDaemon.Start(
            "--config", scratch.Write("greylist.toml", "certificate = ['a.pem', 'b.pem']\nkey = ['a.key', 'b.key']\n"));

        scratch.Write("b.pem", "");
        await mx.Log.Shows("b.pem: there is no certificate in it");
        Assert.Equal(Site["second RSA"].Hash, await Served(mx, "mx.example.net"));
        Site["second P-384"].Write(scratch, "b");
        await mx.Log.Shows("certificate: working again");

        Assert.Equal(Site["second P-384"].Hash, await Served(mx, "mx.example.net"));
        Assert.Equal(Site["first"].Hash, await Served(mx, "mx.example.org"));
    }

    [Fact]
    public async Task A_certificate_without_a_key_of_its_own_is_a_usage_error()
    {
        string[] flags = [.. Site["first"].Write(scratch), "-C", scratch["mx.pem"]];

        Assert.Contains("one key for each", (await Assert.ThrowsAsync<UsageException>(() => TestDaemon.Start(flags))).Message);
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task The_backend_hears_the_clients_name_unless_it_is_verified_under_its_own()
    {
        using var postfix = await Backend();
        string[] pinned = ["--backend-pin", Site["first"].Hash];
        foreach (var (name, flags, heard) in new (string, string[], string)[]
        {
            ("mx.example.net", [], "mx.example.net"), ("", [], "none"), ("mx.example.net", pinned, "none"),
        })
        {
            await using var mx = await TestDaemon.Start(["--backend", postfix.Endpoint, .. Flags("first"), .. flags]);
            await mx.Ripen(TlsSteps.Client);
            using var sender = await mx.Greeted(TlsSteps.Client);
            await sender.Secure(new() { TargetHost = name });

            Assert.StartsWith("250", await sender.Mail());
            Assert.Contains($" sni={heard} ", $"{mx.Log}".Split('\n').Last(line => line.Contains("verified=")));
        }
        await postfix.Logs(" to mx.example.net: TLSv1.3");
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task Check_compares_what_we_and_the_backend_show_for_each_name_and_kind_of_key()
    {
        using var postfix = await Backend();
        var (same, differs) = ("shows the same certificates as we do", $"{postfix.Endpoint} shows");

        Assert.Contains(same, Assert.Single(await Compared("first", "first RSA", "second RSA")));
        Assert.Contains(
            $"for mx.example.net, {differs} {Site["second RSA"].Hash} and we show {Site["second P-384"].Hash}",
            Assert.Single(await Compared("first", "first RSA", "second P-384")));
        Assert.Contains(
            $"for mx.example.net under TLS 1.2 with ECDSA, {differs}",
            Assert.Single(await Compared("first", "first RSA", "second RSA", "second P-384")));
        Assert.Contains($"for a sender that names no host, {differs}", Assert.Single(await Compared("second RSA")));

        async Task<IEnumerable<string>> Compared(params string[] pairs) => (await CommandRun.At(
            TimeProvider.System,
            [
                "check", "--listen", $"127.0.0.1:{Ports.Next()}", "--resolver", Mx.DeadResolver, "--db", scratch["greylist.db"],
                "--hostname", "mx.example.org", "--gateway", "192.0.2.9", "--backend", postfix.Endpoint, .. Flags(pairs),
            ])).Lines.Where(line => line.Contains(" shows "));
    }

    private string[] Flags(params string[] pairs) => [.. pairs.SelectMany(name => Site[name].Write(scratch, name))];

    private async Task<Postfix> Backend()
    {
        string Chain(string name) => scratch.Write(name.Replace(' ', '-') + ".chain", Site[name].KeyPem + Site[name].ChainPem);
        return await Postfix.Start(
            Postfix.ProxyProtocol, "smtpd_tls_security_level = may", "smtpd_tls_loglevel = 1",
            $"smtpd_tls_chain_files = {Chain("first")}, {Chain("first RSA")}",
            $"tls_server_sni_maps = inline:{{ {{mx.example.net = {Chain("second RSA")}}} }}");
    }

    private static async Task<string> Served(Mx mx, string name)
    {
        using var sender = await mx.Greeted(TlsSteps.Client);
        return $"{Fingerprint.Of((await sender.Secure(new() { TargetHost = name, AllowTlsResume = false })).RemoteCertificate)}";
    }
}
