using System.Net.Security;
using System.Security.Authentication;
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
        For("localhost", []);
    }

    /// <param name="named">
    /// The hosts in the URL. Sentinels and cluster nodes name the other servers by addresses, which certificates seldom hold,
    /// so such a server may also show a certificate for any of these.
    /// </param>
    public SslClientAuthenticationOptions For(string host, IReadOnlyList<string> named) => new()
    {
        TargetHost = host,
        RemoteCertificateValidationCallback = named.Contains(host, StringComparer.OrdinalIgnoreCase)
            ? null
            : (_, certificate, _, errors) => AcceptFound(host, named, certificate as X509Certificate2, errors),
        CertificateChainPolicy = authorityFile is null ? null : Trusting(ReadCertificates(authorityFile)),
        ClientCertificateContext = certificateFile is null ? null : ReadIdentity(certificateFile, keyFile ?? certificateFile),
    };

    private static bool AcceptFound(string host, IReadOnlyList<string> named, X509Certificate2? shown, SslPolicyErrors errors) =>
        errors switch
        {
            SslPolicyErrors.None => true,
            SslPolicyErrors.RemoteCertificateNameMismatch when named.Any(name => shown!.MatchesHostname(name)) => true,
            SslPolicyErrors.RemoteCertificateNameMismatch => throw new AuthenticationException(
                $"the certificate of {host} is neither for that nor for a host in the URL; "
                + "add one of them to it, or have Redis announce host names"),
            _ => throw new AuthenticationException($"the certificate of {host} is not trusted; see store-ca"),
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
