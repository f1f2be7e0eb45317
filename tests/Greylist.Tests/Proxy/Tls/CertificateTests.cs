using System.Security.Cryptography;
using System.Text;
using System.Text.RegularExpressions;
using Greylist.Configuration;
using Greylist.Proxy.Tls;
using static Greylist.Tests.Proxy.Tls.TlsSteps;

namespace Greylist.Tests.Proxy.Tls;

public sealed class CertificateTests : IDisposable
{
    private static readonly TestCertificate Own = TestCertificate.For();

    private readonly Scratch scratch = new();

    public static TheoryData<string, string> BadPairs { get; } = new()
    {
        { "another key", "mx.key: this is not the key of the first certificate in" },
        { "key of another kind", "mx.key: this is not the key of the first certificate in" },
        { "issuer first", "mx.key: this is not the key of the first certificate in" },
        { "cut short", "the block that begins here has no -----END line" },
        { "damaged", "mx.pem:1: the block that begins here is damaged" },
        { "empty", "mx.pem: there is no certificate in it" },
        { "no key", "mx.key: there is no private key in it" },
        { "passphrase", "mx.key:1: the key has a passphrase" },
        { "missing", "mx.key: no such file" },
        { "weak", "mx.pem: the TLS library cannot use this certificate" },
    };

    public void Dispose() => scratch.Dispose();

    [TheoryNeeding("openssl")]
    [InlineData("RSA", "PKCS#8")]
    [InlineData("RSA", "traditional")]
    [InlineData("ECDSA", "PKCS#8")]
    [InlineData("ECDSA", "traditional")]
    public async Task Keys_of_each_kind_and_form_serve_a_chain_that_verifies(string kind, string form)
    {
        var own = TestCertificate.For(key: kind == "RSA" ? RSA.Create(2048) : ECDsa.Create(ECCurve.NamedCurves.nistP384));
        var flags = own.Write(scratch);
        if (form == "traditional")
        {
            scratch.Write("mx.key", own.Key is RSA rsa
                ? rsa.ExportRSAPrivateKeyPem()
                : "-----BEGIN EC PARAMETERS-----\nBgUrgQQAIg==\n-----END EC PARAMETERS-----\n"
                    + ((ECDsa)own.Key).ExportECPrivateKeyPem());
        }
        await using var mx = await TestDaemon.Start(flags);

        var run = await mx.OpenSsl(
            "-CAfile", scratch.Write("ca.pem", TestCertificate.Root.Pem), "-verify_return_error", "-verify_hostname",
            "mx.example.org");

        Assert.Contains("Verification: OK", run.Succeeded().Output);
    }

    [FactNeeding("openssl")]
    public async Task The_chain_goes_out_as_the_file_has_it_with_its_root_and_cross_signatures()
    {
        var crossSigned = TestCertificate.Authority(
            "Test Root", TestCertificate.Authority("Older Root"), TestCertificate.Root.Key);
        var chain = Own.ChainPem + crossSigned.Pem + TestCertificate.Root.Pem;
        var both = scratch.Write("both.pem", Own.KeyPem + chain);
        await using var mx = await TestDaemon.Start("-C", both, "-K", both);

        var shown = (await mx.OpenSsl("-showcerts")).Succeeded().Output;

        Assert.Equal(
            chain, string.Concat(Regex.Matches(shown, "-----BEGIN CERT.*?END CERTIFICATE-----\n", RegexOptions.Singleline)));
    }

    [Fact]
    public async Task A_new_pair_is_served_without_a_restart_and_a_bad_or_expired_one_leaves_the_old_in_use()
    {
        await using var mx = await TestDaemon.Start(Own.Write(scratch));
        using var earlier = await mx.Greeted(Client);
        await earlier.Secure();
        var renewed = TestCertificate.For("new.example.org");

        scratch.Write("mx.pem", renewed.ChainPem);
        await mx.Log.Shows("the pair in use is kept");
        Assert.Equal("CN=mx.example.org", await Served(mx));

        scratch.Write("mx.key", renewed.KeyPem);
        await mx.Log.Shows("certificate: working again");
        Assert.Equal("CN=new.example.org", await Served(mx));

        TestCertificate.For(end: mx.Time.GetUtcNow().AddDays(-1)).Write(scratch);
        await mx.Log.Shows("it expired on 2026-02-28T12:00:00Z; the pair in use is kept");
        Assert.Equal("CN=new.example.org", await Served(mx));
        await earlier.Expect("NOOP", "250");
    }

    [Fact]
    public async Task Links_that_certbot_turns_to_new_files_are_followed()
    {
        Own.Write(scratch, "first");
        TestCertificate.For("new.example.org").Write(scratch, "second");
        LinkTo("first");
        await using var mx = await TestDaemon.Start("-C", scratch["live.pem"], "-K", scratch["live.key"]);

        LinkTo("second");

        await mx.Log.Shows("subject=\"CN=new.example.org\"");
        Assert.Equal("CN=new.example.org", await Served(mx));

        void LinkTo(string name)
        {
            foreach (var suffix in (string[])[".pem", ".key"])
            {
                File.Delete(scratch["live" + suffix]);
                File.CreateSymbolicLink(scratch["live" + suffix], name + suffix);
            }
        }
    }

    [Fact]
    public async Task A_certificate_that_expires_in_use_is_still_served_and_raises_an_alarm()
    {
        var mx = new TestDaemon();
        await using var running = await mx.Run(TestCertificate.For(end: mx.Time.GetUtcNow().AddMinutes(30)).Write(scratch));
        Assert.Equal(0, mx.Log.Count("expired"));

        mx.Time.Advance(TimeSpan.FromHours(3));

        Assert.Equal(1, mx.Log.Count("it expired on 2026-03-01T12:30:00Z"));
        Assert.Equal("CN=mx.example.org", await Served(mx));
    }

    [Theory]
    [MemberData(nameof(BadPairs))]
    public async Task A_bad_pair_at_the_start_is_refused_with_its_file_and_cause(string fault, string message)
    {
        var flags = (fault == "weak" ? TestCertificate.For(key: RSA.Create(512)) : Own).Write(scratch);
        var (chain, key) = fault switch
        {
            "another key" => (null, TestCertificate.For().KeyPem),
            "key of another kind" => (null, RSA.Create(1024).ExportPkcs8PrivateKeyPem()),
            "issuer first" => (Own.Issuer.Pem + Own.Pem, null),
            "cut short" => (Own.ChainPem[..^100], null),
            "damaged" => (Own.ChainPem.Insert(40, "?"), null),
            "empty" => ("", null),
            "no key" => (null, Own.Pem),
            "passphrase" => (null, Own.Key.ExportEncryptedPkcs8PrivateKeyPem(
                "secret", new(PbeEncryptionAlgorithm.Aes128Cbc, HashAlgorithmName.SHA256, 1))),
            _ => ((string)null, (string)null),
        };
        scratch.Write(chain is null ? "unused" : "mx.pem", chain);
        scratch.Write(key is null ? "unused" : "mx.key", key);
        if (fault == "missing")
            File.Delete(scratch["mx.key"]);

        Assert.Contains(message, (await Assert.ThrowsAsync<InputException>(() => TestDaemon.Start(flags))).Message);
    }

    [Theory]
    [InlineData("-C", "mx.pem")]
    [InlineData("-K", "mx.key")]
    [InlineData("--ocsp-stapling")]
    public async Task Half_a_pair_is_a_usage_error(params string[] flags) =>
        Assert.Contains("(-C) and key (-K)", (await Assert.ThrowsAsync<UsageException>(() => TestDaemon.Start(flags))).Message);

    [Fact]
    public void PEM_as_Windows_saves_it_and_as_people_paste_it_reads_the_same()
    {
        File.WriteAllText(
            scratch["pasted.pem"], "subject=CN = mx\r\n\r\n  " + Own.ChainPem.Replace("\n", " \r\n\t"), Encoding.Unicode);

        Assert.Equal([Own.Certificate, Own.Issuer.Certificate], PemFile.Certificates(scratch["pasted.pem"]));
    }

    [Fact]
    public void A_file_cut_or_changed_anywhere_never_yields_a_shorter_chain_in_silence()
    {
        var chain = Own.ChainPem;
        for (var place = 0; place < chain.Length - 1; place += chain[place] == '-' ? 1 : 7)
        {
            Assert.Equal((place, true), (place, Count(chain[..place] + "?" + chain[(place + 1)..]) is null or 2));
            // A cut between two blocks leaves a whole file, as does one that leaves only a rule of dashes.
            if (chain[..place].TrimEnd('-', '\n') != Own.Pem.TrimEnd('-', '\n'))
                Assert.Equal((place, null), (place, Count(chain[..place])));
        }

        int? Count(string text)
        {
            try
            {
                return PemFile.Certificates(scratch.Write("chain.pem", text)).Count;
            }
            catch (InputException)
            {
                return null;
            }
        }
    }

    [Fact]
    public void A_pin_may_be_written_as_openssl_prints_it()
    {
        var printed = string.Join(':', Own.Hash[7..].ToUpperInvariant().Chunk(2).Select(pair => new string(pair)));

        Assert.Equal(Own.Hash, Fingerprint.Parse(printed).ToString());
        Assert.Throws<FormatException>(() => Fingerprint.Parse(Own.Hash[..^1]));
    }

    private static async Task<string> Served(Mx mx)
    {
        using var sender = await mx.Greeted(Client);
        return (await sender.Secure(new() { TargetHost = "mx.example.org", AllowTlsResume = false })).RemoteCertificate.Subject;
    }
}
