using System.Net.Security;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Greylist.Storage.Redis;

/// <summary>
/// The certificates for TLS to Redis. Their files are read for each connection, so renewed ones need no restart.
/// </summary>
internal sealed class RedisTls
{
    private readonly string? authorityFile;
    private readonly string? certificateFile;
    private readonly string? keyFile;

    /// <param name="authorityFile">Null to trust the system's authorities.</param>
    /// <param name="keyFile">Null if the key is in the certificate's file.</param>
    public RedisTls(string? authorityFile, string? certificateFile, string? keyFile)
    {
        (this.authorityFile, this.certificateFile, this.keyFile) = (authorityFile, certificateFile, keyFile);
        // A wrong file is reported now, by its name, rather than as a failed connection.
        For("localhost");
    }

    public SslClientAuthenticationOptions For(string host) => new()
    {
        TargetHost = host,
        CertificateChainPolicy = authorityFile is null ? null : Trusting(ReadCertificates(authorityFile)),
        ClientCertificateContext = certificateFile is null ? null : ReadIdentity(certificateFile, keyFile ?? certificateFile),
    };

    private static X509ChainPolicy Trusting(X509Certificate2Collection authorities)
    {
        var policy = new X509ChainPolicy
        {
            TrustMode = X509ChainTrustMode.CustomRootTrust,
            RevocationMode = X509RevocationMode.NoCheck,
            DisableCertificateDownloads = true,
        };
        policy.CustomTrustStore.AddRange(authorities);
        return policy;
    }

    private static SslStreamCertificateContext ReadIdentity(string certificateFile, string keyFile)
    {
        var chain = ReadCertificates(certificateFile);
        try
        {
            var withKey = X509Certificate2.CreateFromPem(ReadPem(certificateFile), ReadPem(keyFile));
            return SslStreamCertificateContext.Create(withKey, chain, offline: true);
        }
        catch (Exception error) when (error is CryptographicException or ArgumentException)
        {
            throw new InputException($"{keyFile}: it holds no unencrypted PEM key for the certificate in {certificateFile}");
        }
    }

    private static X509Certificate2Collection ReadCertificates(string path)
    {
        X509Certificate2Collection certificates = [];
        try
        {
            certificates.ImportFromPem(ReadPem(path));
        }
        catch (CryptographicException)
        {
            throw new InputException($"{path}: a certificate in it is damaged");
        }
        return certificates.Count > 0 ? certificates : throw new InputException($"{path}: it holds no PEM certificate");
    }

    private static string ReadPem(string path) =>
        string.Join('\n', TextFile.Lines(path).WithoutComments().Select(line => line.Text));
}
