using System.Collections.ObjectModel;
using System.IO.Pipelines;
using System.Net.Security;
using System.Runtime.CompilerServices;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Greylist.Proxy.Tls;

/// <summary>Where a certificate with its chain, and its key, are kept.</summary>
internal sealed record PairFiles(string Chain, string Key);

/// <summary>Turns PEM files into what a handshake needs.</summary>
internal static class CertificatePair
{
    /// <summary>A pair with which a handshake has succeeded, or else an <see cref="InputException"/>.</summary>
    /// <param name="staple">Whether the runtime may fetch from the CA. Without it nothing is fetched.</param>
    public static SslStreamCertificateContext Load(PairFiles files, bool staple)
    {
        // Read once, when the runtime first uses OpenSSL, which would otherwise keep 20,480 sessions for resumption.
        AppContext.SetData("System.Net.Security.TlsCacheSize", "1024");
        var chain = PemFile.Certificates(files.Chain);
        var issuers = chain.Skip(1).ToArray();
        try
        {
            var context = SslStreamCertificateContext.Create(WithKey(chain[0], files), [.. issuers], offline: !staple);
            SentIssuers(context) = issuers.AsReadOnly();
            Task.Run(() => RehearseAsync(context)).GetAwaiter().GetResult();
            return context;
        }
        catch (Exception error) when (TlsFault.Is(error))
        {
            throw new InputException($"{files.Chain}: the TLS library cannot use this certificate: {TlsFault.Cause(error)}");
        }
    }

    private static X509Certificate2 WithKey(X509Certificate2 leaf, PairFiles files)
    {
        if (leaf.GetRSAPublicKey() is null && leaf.GetECDsaPublicKey() is null)
            throw new InputException($"{files.Chain}: the certificate's key is neither RSA nor ECDSA");
        try
        {
            return X509Certificate2.CreateFromPem(leaf.ExportCertificatePem(), PemFile.PrivateKey(files.Key));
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
