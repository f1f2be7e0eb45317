using System.Net.Security;
using System.Security.Authentication;

namespace Greylist.Proxy.Tls;

/// <summary>What a handshake agreed on.</summary>
/// <param name="Bits">The cipher's strength.</param>
internal sealed record HandshakeFacts(string Version, string Cipher, int Bits, string? ServerName, string? Protocol)
{
    /// <summary>The names that mail servers use in ALPN. None is registered for SMTP.</summary>
    public static IReadOnlyList<string> SmtpProtocols { get; } = ["smtp", "esmtp"];

    /// <summary>As in OpenSMTPD's <c>link-tls</c> report.</summary>
    public string Summary => $"{Version}:{Cipher}:{Bits}";

    public static HandshakeFacts Of(SslStream stream, WireTap wire)
    {
        var cipher = stream.NegotiatedCipherSuite.ToString();
        var protocol = stream.NegotiatedApplicationProtocol;
        return new HandshakeFacts(
            VersionOf(stream.SslProtocol), cipher, BitsOf(cipher), wire.Offer?.ServerName,
            protocol.Protocol.IsEmpty ? null : $"{protocol}");
    }

    public override string ToString() =>
        $"version={Version} cipher={Cipher} bits={Bits} sni={TlsNames.Word(ServerName)} alpn={TlsNames.Word(Protocol)}";

    private static string VersionOf(SslProtocols protocol) => protocol.ToString() switch
    {
        "Tls" => "TLSv1.0",
        ['T', 'l', 's', var major, var minor] => $"TLSv{major}.{minor}",
        var other => other,
    };

    private static int BitsOf(string cipher) =>
        cipher.Contains("_256_") || cipher.Contains("CHACHA20") ? 256
        : cipher.Contains("_128_") || cipher.Contains("SEED") ? 128
        : cipher.Contains("3DES") ? 112
        : 0;
}
