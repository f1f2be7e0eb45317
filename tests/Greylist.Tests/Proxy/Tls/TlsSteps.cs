using System.Net.Security;

namespace Greylist.Tests.Proxy.Tls;

internal static class TlsSteps
{
    public const string Client = "127.20.0.1";

    /// <summary>STARTTLS, the handshake and a new EHLO.</summary>
    public static async Task<SslStream> Secure(this Sender sender, SslClientAuthenticationOptions options = null)
    {
        await sender.Expect("STARTTLS", "220");
        var stream = await sender.Handshake(options);
        await sender.Expect("EHLO mx.example.com", "250");
        return stream;
    }

    /// <summary>One delivery attempt under TLS.</summary>
    public static async Task<string> SecureAttempt(this Mx mx, string client = Client)
    {
        using var sender = await mx.Greeted(client);
        await sender.Secure();
        return await sender.Mail();
    }

    /// <summary>OpenSSL's client, which says QUIT once the handshake is done.</summary>
    public static Task<Outcome> OpenSsl(this Mx mx, params string[] flags) => Child.Feed(
        "QUIT\r\n", "openssl", ["s_client", "-starttls", "smtp", "-ign_eof", "-connect", $"127.0.0.1:{mx.Port}", .. flags]);
}
