using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Greylist.Proxy.Tls;

/// <summary>The SHA-256 hash of a whole certificate, written <c>SHA256:</c> and lower-case hex.</summary>
internal sealed record Fingerprint
{
    private const string Prefix = "SHA256:";

    private readonly string hex;

    private Fingerprint(string hex) => this.hex = hex.ToLowerInvariant();

    public static Fingerprint Of(X509Certificate certificate) => new(certificate.GetCertHashString(HashAlgorithmName.SHA256));

    /// <summary>
    /// Also reads the hex alone, in either case and with colons, as <c>openssl x509 -fingerprint</c> prints it.
    /// </summary>
    public static Fingerprint Parse(string text)
    {
        var clean = text.Trim();
        var hex = clean[(clean.StartsWith(Prefix, StringComparison.OrdinalIgnoreCase) ? Prefix.Length : 0)..].Replace(":", "");
        return hex.Length == 64 && hex.All(char.IsAsciiHexDigit)
            ? new Fingerprint(hex)
            : throw new FormatException($"{Text.Quote(text)} is not {Prefix} and 64 hex digits, as 'greylist tls' prints them");
    }

    public override string ToString() => Prefix + hex;
}
