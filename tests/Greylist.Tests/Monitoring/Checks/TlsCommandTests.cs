using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Greylist.Tests.Proxy.Tls;

namespace Greylist.Tests.Monitoring.Checks;

[Trait("Speed", "Slow")]
public sealed class TlsCommandTests : IDisposable
{
    private static readonly TestCertificate Own = TestCertificate.For("*.example.org");

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [FactNeeding("openssl")]
    public async Task The_executable_prints_the_facts_that_openssl_sees()
    {
        await using var mx = await TestDaemon.Start(Own.Write(scratch));
        var seen = (await mx.OpenSsl()).Succeeded().Output;
        var agreed = Regex.Match(seen, @"New, (\S+), Cipher is (\S+)").Groups;
        var hash = (await Child.Feed(seen, "openssl", "x509", "-noout", "-fingerprint", "-sha256")).Lines[0].Split('=')[1];

        var run = await Child.Run(DaemonProcess.Greylist, "tls", $"127.0.0.1:{mx.Port}", "--name", "mx.example.org");

        Assert.Equal($"""
            server         127.0.0.1:{mx.Port}
            version        {agreed[1]}
            cipher         {agreed[2]}
            strength       256 bits
            sni            mx.example.org
            alpn           smtp
            name           mx.example.org matches
            trusted        no: unable to get local issuer certificate
            hash           SHA256:{hash.Replace(":", "").ToLowerInvariant()}

            certificate 1 of 2
              subject      CN=*.example.org
              names        *.example.org
              issuer       CN=Test Intermediate
              not before   2020-01-01T00:00:00Z
              not after    2120-01-01T00:00:00Z
              hash         {Own.Hash}

            certificate 2 of 2
              subject      CN=Test Intermediate
              issuer       CN=Test Root
              not before   2020-01-01T00:00:00Z
              not after    2120-01-01T00:00:00Z
              hash         {Own.Issuer.Hash}

            """, run.Succeeded().Output);
    }

    [Fact]
    public async Task PEM_and_JSON_hold_the_chain_as_it_was_sent_and_the_trace_goes_to_standard_error()
    {
        var flags = Own.Write(scratch);
        var chain = Own.Pem + TestCertificate.Root.Pem + Own.Issuer.Pem;
        scratch.Write("mx.pem", chain);
        await using var mx = await TestDaemon.Start(flags);

        var run = (await Tls($"127.0.0.1:{mx.Port}", "--pem", "--json", "--trace")).Succeeded();

        var facts = JsonNode.Parse(run.Output);
        Assert.Equal(chain, string.Concat(facts["chain"].AsArray().Select(certificate => (string)certificate["pem"])));
        Assert.Equal((Own.Hash, false, null), ((string)facts["hash"], (bool)facts["name_matches"], (string)facts["sni"]));
        Assert.Matches("^trace: start\ntrace: sent client_hello (.*\n)+trace: done\n$", run.Error);
        Assert.Contains(Own.Pem, (await Tls($"127.0.0.1:{mx.Port}", "--pem")).Output);
    }

    [Theory]
    [InlineData("mx.example.org", true, 0, "trusted        yes")]
    [InlineData("a.b.example.org", true, 1, "a.b.example.org does not match")]
    [InlineData("mx.example.org", false, 1, "trusted        no")]
    public async Task With_a_CA_the_exit_code_says_whether_chain_and_name_hold(
        string name, bool rightAuthority, int exitCode, string line)
    {
        await using var mx = await TestDaemon.Start(Own.Write(scratch));
        var authority = rightAuthority ? TestCertificate.Root : TestCertificate.Authority("Test Root");

        var run = await Tls($"127.0.0.1:{mx.Port}", "--name", name, "--ca", scratch.Write("ca.pem", authority.Pem));

        Assert.Contains(line, run.Output);
        Assert.Equal(exitCode, run.ExitCode);
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task A_backend_that_expects_PROXY_shows_the_hash_for_its_pin()
    {
        using var postfix = await Postfix.Start([Postfix.ProxyProtocol, .. BackendTlsTests.PostfixTls(Own, scratch)]);

        Assert.Contains($"\nhash           {Own.Hash}\n", (await Tls(postfix.Endpoint, "--proxy")).Succeeded().Output);
    }

    [Fact]
    public async Task What_goes_wrong_is_one_line_that_names_the_server()
    {
        using var plain = new MockBackend { ExpectsProxyHeader = false };
        using var silent = new MockBackend { ExpectsProxyHeader = false, Script = _ => MockBackend.Stall };
        using var hostile = new MockBackend { ExpectsProxyHeader = false, Script = _ => "554 \e[2Jgo away" };

        foreach (var (server, cause) in new[]
        {
            (plain.Endpoint, "it does not offer STARTTLS"),
            (silent.Endpoint, "it did not answer within 200ms"),
            (hostile.Endpoint, @"it answered the connection with '554 \x1b[2Jgo away'"),
            ($"127.0.0.1:{Ports.Next()}", "cannot connect: Connection refused; check the address, and that the server runs"),
        })
            Assert.Equal(new Outcome(1, "", $"greylist: {server}: {cause}\n"), await Tls(
                server, "--timeout", server == silent.Endpoint ? "200ms" : "50s"));
        Assert.Equal(2, (await Tls("127.0.0.1:smtp")).ExitCode);
    }

    private static Task<Outcome> Tls(params string[] arguments) => CommandRun.At(TimeProvider.System, ["tls", .. arguments]);
}
