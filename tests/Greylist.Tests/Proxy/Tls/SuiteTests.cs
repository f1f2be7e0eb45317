using System.Security.Cryptography;
using System.Text.RegularExpressions;

namespace Greylist.Tests.Proxy.Tls;

[Trait("Speed", "Slow")]
public sealed class SuiteTests : IDisposable
{
    private static readonly TestCertificate Rsa = TestCertificate.For(key: RSA.Create(2048));
    private static readonly TestCertificate Ecdsa = TestCertificate.For();

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    private string[] BothPairs => [.. Rsa.Write(scratch, "rsa"), .. Ecdsa.Write(scratch, "ecdsa")];

    [FactNeeding(Needs.Root, "postfix", "openssl")]
    public async Task Each_TLS_12_suite_that_Postfix_takes_is_taken_unless_it_is_anonymous()
    {
        var flags = BothPairs;
        using var postfix = await Postfix.Start(
            "smtpd_tls_security_level = may", $"smtpd_tls_chain_files = {flags[3]}, {flags[1]}, {flags[7]}, {flags[5]}");
        await using var mx = await TestDaemon.Start(flags);
        var all = (await Child.Run("openssl", "ciphers", "-s", "-tls1_2", "ALL:eNULL:!aDSS:@SECLEVEL=0")).Output.Trim();

        var taken = await Task.WhenAll(Taken(postfix.Port, all), Taken(mx.Port, all));
        var (theirs, ours) = (taken[0], taken[1]);

        Assert.Contains(theirs, suite => suite.StartsWith("AECDH", StringComparison.Ordinal));
        Assert.Equal(theirs.Where(suite => !Regex.IsMatch(suite, "^(ADH|AECDH)")).Order(), ours.Order());
        Assert.Empty(((string[])["ECDHE-RSA-AES256-SHA", "AES256-GCM-SHA384", "AES128-SHA"]).Except(ours));
    }

    [TheoryNeeding("openssl")]
    [InlineData("AES128-SHA:AES256-GCM-SHA384:ECDHE-RSA-AES128-SHA", "ECDHE-RSA-AES128-SHA")]
    [InlineData("ECDHE-RSA-AES256-SHA384:AES256-GCM-SHA384:ECDHE-RSA-AES128-GCM-SHA256", "ECDHE-RSA-AES128-GCM-SHA256")]
    [InlineData("AES128-SHA:AES256-SHA", "AES256-SHA")]
    public async Task The_strongest_wins_whatever_the_client_prefers_and_its_session_can_be_resumed(string offered, string chosen)
    {
        await using var mx = await TestDaemon.Start(Rsa.Write(scratch));

        var first = await mx.OpenSsl("-tls1_2", "-cipher", offered, "-sess_out", scratch["session"]);
        var second = await mx.OpenSsl("-tls1_2", "-cipher", offered, "-sess_in", scratch["session"]);

        Assert.Contains($"Cipher is {chosen}\n", first.Succeeded().Output);
        Assert.Contains("Reused, ", second.Succeeded().Output);
    }

    [TheoryNeeding("openssl")]
    [InlineData("CipherString = ECDHE-RSA-AES128-SHA:AES256-SHA", "ECDHE-RSA-AES128-SHA", "AES256-SHA")]
    [InlineData("CipherString = AECDH-AES128-SHA:AES128-SHA:@SECLEVEL=0", "AES128-SHA")]
    [InlineData("MinProtocol = TLSv1.3")]
    public async Task Nothing_is_taken_that_the_hosts_configuration_leaves_out(string setting, params string[] expected)
    {
        var file = scratch.Write(
            "openssl.cnf", $"openssl_conf = start\n[start]\nssl_conf = ssl\n[ssl]\nsystem_default = host\n[host]\n{setting}\n");
        using var mx = await new DaemonProcess { Launcher = ["env", $"OPENSSL_CONF={file}"] }.Run(Rsa.Write(scratch));

        Assert.Equal(expected, await Taken(mx.Port, "ALL"));
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task A_backend_that_has_only_an_old_suite_gets_its_mail()
    {
        var flags = Rsa.Write(scratch);
        using var postfix = await Postfix.Start(
            Postfix.ProxyProtocol, "smtpd_tls_security_level = may", $"smtpd_tls_chain_files = {flags[3]}, {flags[1]}",
            "smtpd_tls_protocols = <=TLSv1.2", "tls_medium_cipherlist = AES128-SHA");
        await using var mx = await TestDaemon.Start(["--backend", postfix.Endpoint, .. flags]);
        await mx.Ripen(TlsSteps.Client);

        Assert.StartsWith("250", await mx.SecureAttempt());
        await mx.Log.Shows("cipher=TLS_RSA_WITH_AES_128_CBC_SHA");
    }

    /// <summary>Offers them all, and then again without each that the server has chosen, until it chooses none.</summary>
    private static async Task<List<string>> Taken(int port, string offered)
    {
        List<string> taken = [];
        while (true)
        {
            var run = await Child.Feed(
                "QUIT\r\n", "openssl", "s_client", "-starttls", "smtp", "-ign_eof", "-connect", $"127.0.0.1:{port}", "-tls1_2",
                "-cipher", string.Join(":-", taken.Prepend(offered)) + ":@SECLEVEL=0");
            if (Regex.Match(run.Output, @"Cipher is ([A-Z]\S+)(?s:.*)\n221 ") is not { Success: true } match)
                return taken;
            taken.Add(match.Groups[1].Value);
        }
    }
}
