using System.Net.Security;
using System.Security.Cryptography.X509Certificates;

namespace Greylist.Proxy.Tls;

/// <summary>
/// How a peer's certificate is looked at. By default the runtime would fetch whatever addresses a stranger wrote in it.
/// </summary>
internal static class PeerCertificates
{
    /// <summary>Fetches nothing, and trusts only these authorities.</summary>
    public static X509ChainPolicy Offline(params X509Certificate2[] authorities)
    {
        var policy = new X509ChainPolicy
        {
            DisableCertificateDownloads = true,
            RevocationMode = X509RevocationMode.NoCheck,
            TrustMode = X509ChainTrustMode.CustomRootTrust,
        };
        policy.CustomTrustStore.AddRange(authorities);
        return policy;
    }

    /// <param name="accept">Given the server's certificate, and the others that came with it.</param>
    public static SslClientAuthenticationOptions ClientOptions(
        string name, Func<X509Certificate2?, X509Certificate2[], bool> accept) => new()
        {
            TargetHost = name,
            AllowRenegotiation = false,
            // A resumed handshake shows no chain.
            AllowTlsResume = false,
            CipherSuitesPolicy = OpenSsl.ClientSuites,
            CertificateChainPolicy = Offline(),
            RemoteCertificateValidationCallback = (_, certificate, chain, _) => accept(
                certificate is null ? null : Copy(certificate),
                [.. chain?.ChainPolicy.ExtraStore.Where(other => !other.Equals(certificate)).Select(Copy) ?? []]),
        };

    /// <summary>
    /// Why the chain does not lead to one of the authorities, or null if it does. Any of them may end it, not only a root.
    /// </summary>
    /// <param name="authorities">Null for the system's.</param>
    public static string? Distrust(
        X509Certificate2 leaf, X509Certificate2[] sent, X509Certificate2[]? authorities, DateTimeOffset now)
    {
        using var chain = new X509Chain { ChainPolicy = Offline(authorities ?? []) };
        if (authorities is null)
            chain.ChainPolicy.TrustMode = X509ChainTrustMode.System;
        chain.ChainPolicy.ExtraStore.AddRange(sent);
        (chain.ChainPolicy.VerificationTime, chain.ChainPolicy.VerificationTimeIgnored) = (now.LocalDateTime, false);
        if (chain.Build(leaf))
            return null;

        var anchored = chain.ChainElements.Any(
            link => authorities?.Any(each => each.RawData.SequenceEqual(link.Certificate.RawData)) == true);
        var faults = chain.ChainStatus
            .Where(fault =>
                !anchored || fault.Status is not (X509ChainStatusFlags.PartialChain or X509ChainStatusFlags.UntrustedRoot))
            .Select(fault => fault.StatusInformation.Trim())
            .ToList();
        return anchored && faults.Count == 0 ? null : string.Join(", ", faults);
    }

    /// <summary>The certificate whose key signed the leaf, from among the candidates and the system's CAs.</summary>
    public static X509Certificate2? IssuerOf(X509Certificate2 leaf, X509Certificate2[] candidates)
    {
        using var chain = new X509Chain { ChainPolicy = Offline() };
        chain.ChainPolicy.TrustMode = X509ChainTrustMode.System;
        chain.ChainPolicy.ExtraStore.AddRange(candidates);
        chain.Build(leaf);
        return chain.ChainElements is [var own, var issuer, ..]
            && !own.ChainElementStatus.Any(fault => fault.Status == X509ChainStatusFlags.NotSignatureValid)
            ? issuer.Certificate
            : null;
    }

    /// <summary>As RFC 6125 has it: wildcards count, and the common name only where there are no other names.</summary>
    public static bool IsFor(this X509Certificate2 certificate, string name)
    {
        try
        {
            return certificate.MatchesHostname(name);
        }
        catch (Exception error) when (error is ArgumentException or System.Security.Cryptography.CryptographicException)
        {
            return false;
        }
    }

    /// <summary>The runtime disposes of its own once the callback has returned.</summary>
    private static X509Certificate2 Copy(X509Certificate certificate) =>
        X509CertificateLoader.LoadCertificate(certificate.GetRawCertData());
}
