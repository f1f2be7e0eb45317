using System.Collections.ObjectModel;
using System.IO.Pipelines;
using System.Net.Security;
using System.Runtime.CompilerServices;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Greylist.Proxy.Tls;

/// <summary>Where a certificate with its chain, and its key, are kept.</summary>
/// <param name="Key">Empty for a file of CAs.</param>
internal sealed record PairFiles(string Chain, string Key = "")
{
    public string[] Paths => Key.Length > 0 ? [Key, Chain] : [Chain];
}

/// <summary>What those files hold, as clean PEM.</summary>
internal sealed record PairText(string Chain, string Key)
{
    public static PairText Read(PairFiles files) =>
        new(PemFile.Certificates(files.Chain).ExportCertificatePems(), files.Key.Length > 0 ? PemFile.PrivateKey(files.Key) : "");

    public X509Certificate2[] Certificates()
    {
        X509Certificate2Collection certificates = [];
        certificates.ImportFromPem(Chain);
        return [.. certificates];
    }

    /// <summary>Keeps the key out of logs.</summary>
    public override string ToString() => Chain;
}

/// <summary>A certificate and its key, with which a handshake has succeeded.</summary>
internal sealed class CertificatePair
{
    private CertificatePair(SslStreamCertificateContext context)
    {
        Context = context;
        using var key = Leaf.GetECDsaPublicKey();
        Curve = key?.KeySize switch { null => null, 256 => TlsNames.P256, 384 => TlsNames.P384, _ => TlsNames.P521 };
        var names = Leaf.Extensions.OfType<X509SubjectAlternativeNameExtension>().SelectMany(each => each.EnumerateDnsNames());
        Names = [.. names.DefaultIfEmpty(Leaf.GetNameInfo(X509NameType.SimpleName, forIssuer: false))
            .Where(name => name.Length > 0).Select(name => name.ToLowerInvariant())];
    }

    /// <summary>One serves every handshake: making one for each is slow, and leaks.</summary>
    public SslStreamCertificateContext Context { get; }

    public X509Certificate2 Leaf => Context.TargetCertificate;

    /// <summary>In lower case, wildcards included.</summary>
    public IReadOnlyList<string> Names { get; }

    /// <summary>The key's curve, by its number in TLS; null for RSA.</summary>
    public int? Curve { get; }

    /// <summary>Fails with an <see cref="InputException"/>.</summary>
    /// <param name="staple">Whether the runtime may fetch from the CA. Without it nothing is fetched.</param>
    public static CertificatePair Load(PairFiles files, PairText text, bool staple)
    {
        // Read once, when the runtime first uses OpenSSL, which would otherwise keep 20,480 sessions for resumption.
        AppContext.SetData("System.Net.Security.TlsCacheSize", "1024");
        try
        {
            OpenSsl.SetUpServers();
            var chain = text.Certificates();
            var issuers = chain[1..];
            var context = SslStreamCertificateContext.Create(WithKey(chain[0], text.Key, files), [.. issuers], offline: !staple);
            if (!context.IntermediateCertificates.Select(Fingerprint.Of).SequenceEqual(issuers.Select(Fingerprint.Of)))
                SendAsInFile(context, issuers);
            Task.Run(() => RehearseAsync(context)).GetAwaiter().GetResult();
            return new CertificatePair(context);
        }
        catch (Exception error) when (TlsFault.Is(error))
        {
            throw new InputException($"{files.Chain}: the TLS library cannot use this certificate: {TlsFault.Cause(error)}");
        }
    }

    private static X509Certificate2 WithKey(X509Certificate2 leaf, string key, PairFiles files)
    {
        if (leaf.GetRSAPublicKey() is null && leaf.GetECDsaPublicKey() is null)
            throw new InputException($"{files.Chain}: the certificate's key is neither RSA nor ECDSA");
        try
        {
            return X509Certificate2.CreateFromPem(leaf.ExportCertificatePem(), key);
        }
        catch (Exception error) when (error is CryptographicException or ArgumentException)
        {
            throw new InputException($"{files.Key}: this is not the key of the first certificate in {files.Chain}");
        }
    }

    /// <summary>
    /// The runtime builds a chain of its own, without the root and without cross-signed certificates, and has no public way to
    /// be given one. DANE-TA needs the root on the wire (RFC 7672 section 3.1.2), so the file's chain is put in its place.
    /// </summary>
    private static void SendAsInFile(SslStreamCertificateContext context, X509Certificate2[] issuers)
    {
        try
        {
            SentIssuers(context) = issuers.AsReadOnly();
        }
        catch (MissingFieldException)
        {
            throw new NotSupportedException(
                "this version of .NET cannot send the chain as the file has it; use the native program, or take the root "
                + "and any cross-signed certificate out of the file");
        }
    }

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "<IntermediateCertificates>k__BackingField")]
    private static extern ref ReadOnlyCollection<X509Certificate2> SentIssuers(SslStreamCertificateContext context);

    /// <summary>
    /// A handshake in memory. The library refuses a short key or a weak signature only when it comes to use them.
    /// </summary>
    private static async Task RehearseAsync(SslStreamCertificateContext context)
    {
        var (up, down) = (new Pipe(), new Pipe());
        using var server = new SslStream(new DuplexStream(up.Reader.AsStream(), down.Writer.AsStream()));
        using var client = new SslStream(new DuplexStream(down.Reader.AsStream(), up.Writer.AsStream()));
        var connecting = client.AuthenticateAsClientAsync(
            PeerCertificates.ClientOptions("", (certificate, _) => certificate is not null));
        var accepting = server.AuthenticateAsServerAsync(
            new SslServerAuthenticationOptions { ServerCertificateContext = context });
        await await Task.WhenAny(accepting, connecting);
        await Task.WhenAll(accepting, connecting);
    }
}
