using System.Globalization;
using System.Security.Cryptography.X509Certificates;

namespace Greylist.Proxy.Tls;

/// <summary>What is told of a certificate. The names are a stranger's text.</summary>
internal sealed record CertificateFacts(
    string Subject, string Issuer, DateTimeOffset NotBefore, DateTimeOffset NotAfter, Fingerprint Hash)
{
    private const int LongestName = 512;

    public static CertificateFacts Of(X509Certificate2 certificate) => new(
        Shortened(certificate.Subject),
        Shortened(certificate.Issuer),
        certificate.NotBefore.ToUniversalTime(),
        certificate.NotAfter.ToUniversalTime(),
        Fingerprint.Of(certificate));

    public static string Format(DateTimeOffset time) =>
        time.UtcDateTime.ToString("yyyy-MM-ddTHH:mm:ssZ", CultureInfo.InvariantCulture);

    public override string ToString() =>
        $"subject=\"{Text.Escape(Subject, "\"\\")}\" issuer=\"{Text.Escape(Issuer, "\"\\")}\" "
        + $"not-before={Format(NotBefore)} not-after={Format(NotAfter)} hash={Hash}";

    private static string Shortened(string name) => name.Length > LongestName ? name[..LongestName] + "..." : name;
}
