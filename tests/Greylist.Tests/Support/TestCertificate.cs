using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Greylist.Tests.Support;

/// <summary>A certificate with its key. Unless told otherwise it is valid on both the real clock and the tests' own.</summary>
internal sealed record TestCertificate(X509Certificate2 Certificate, AsymmetricAlgorithm Key, TestCertificate Issuer)
{
    public static readonly DateTimeOffset Start = new(2020, 1, 1, 0, 0, 0, TimeSpan.Zero);
    public static readonly DateTimeOffset End = new(2120, 1, 1, 0, 0, 0, TimeSpan.Zero);

    public static TestCertificate Root { get; } = Authority("Test Root");

    public static TestCertificate Intermediate { get; } = Authority("Test Intermediate", Root);

    public string Pem => Certificate.ExportCertificatePem() + "\n";

    public string KeyPem => Key.ExportPkcs8PrivateKeyPem() + "\n";

    /// <summary>As certbot's fullchain.pem: without the root.</summary>
    public string ChainPem => Pem + (Issuer?.Issuer is null ? "" : Issuer.ChainPem);

    public string Hash => "SHA256:" + Convert.ToHexStringLower(SHA256.HashData(Certificate.RawData));

    public static TestCertificate Authority(string name, TestCertificate issuer = null, AsymmetricAlgorithm key = null) =>
        Make(name, issuer, key, End, [new X509BasicConstraintsExtension(true, false, 0, true)]);

    /// <summary>A server's certificate, issued by <see cref="Intermediate"/> unless another is given.</summary>
    public static TestCertificate For(
        string name = "mx.example.org", TestCertificate issuer = null, AsymmetricAlgorithm key = null, DateTimeOffset? end = null,
        params X509Extension[] extensions)
    {
        var names = new SubjectAlternativeNameBuilder();
        names.AddDnsName(name);
        return Make(name, issuer ?? Intermediate, key, end ?? End, [names.Build(), .. extensions]);
    }

    public static TestCertificate Make(
        string name, TestCertificate issuer, AsymmetricAlgorithm key, DateTimeOffset end, X509Extension[] extensions)
    {
        key ??= ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var subject = new X500DistinguishedNameBuilder();
        subject.AddCommonName(name);
        var request = new CertificateRequest(subject.Build(), new PublicKey(key), HashAlgorithmName.SHA256);
        foreach (var extension in extensions)
            request.CertificateExtensions.Add(extension);
        var signer = (issuer?.Key ?? key) is RSA rsa
            ? X509SignatureGenerator.CreateForRSA(rsa, RSASignaturePadding.Pkcs1)
            : X509SignatureGenerator.CreateForECDsa((ECDsa)(issuer?.Key ?? key));
        byte[] serial = [0x11, .. RandomNumberGenerator.GetBytes(8)];
        return new TestCertificate(
            request.Create(issuer?.Certificate.SubjectName ?? request.SubjectName, signer, Start, end, serial), key, issuer);
    }

    /// <summary>Writes NAME.pem and NAME.key, and returns the daemon's flags for them.</summary>
    public string[] Write(Scratch scratch, string name = "mx") =>
        ["-C", scratch.Write($"{name}.pem", ChainPem), "-K", scratch.Write($"{name}.key", KeyPem)];

    public X509Certificate2 WithKey() => X509Certificate2.CreateFromPem(Pem, KeyPem);
}
