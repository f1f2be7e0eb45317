using System.Net.Security;
using System.Security.Cryptography.X509Certificates;
using Greylist.Proxy.Relay;
using Greylist.Proxy.Smtp;
using Greylist.Proxy.Tls;
using Greylist.Runtime;

namespace Greylist.Monitoring.Checks;

/// <summary>What a server showed in a handshake.</summary>
/// <param name="Chain">As it was sent, the server's own certificate first.</param>
internal sealed record ServerTls(HandshakeFacts Handshake, X509Certificate2[] Chain);

/// <summary>One visit to a mail server, to see its TLS. Any certificate is taken, and judged afterwards.</summary>
/// <param name="name">For SNI.</param>
internal sealed class TlsVisit(HostAndPort server, string name, TimeSpan limit, Action<string>? trace) : ITlsClient
{
    private ServerTls? seen;

    /// <summary>Whether to begin with a PROXY header, for a backend that expects one.</summary>
    public bool SendsProxyHeader { get; init; }

    public bool Verifies => false;

    /// <summary>Fails with an <see cref="InputException"/>.</summary>
    public async Task<ServerTls> RunAsync(EventLoop loop)
    {
        try
        {
            var link = await new Dialer(loop).ConnectAsync(server);
            using var smtp = new BackendLink(loop, link, server, events: null);
            var us = new ClientIdentity(new Origin(link.Local, link.Remote));
            if (SendsProxyHeader)
                await smtp.WriteAsync(ProxyHeader.V2(us.Origin), limit);
            BackendConnector.Expect(await smtp.ReadReplyAsync(limit), "the connection");
            var offer = await smtp.AskAsync($"EHLO {us.HelloOrAddress.Argument}", limit);
            BackendConnector.Expect(offer, "EHLO");
            if (!Extensions.Of(offer).Has("STARTTLS"))
            {
                await smtp.QuitAsync();
                throw new BackendException("it does not offer STARTTLS");
            }
            BackendConnector.Expect(await smtp.AskAsync("STARTTLS", limit), "STARTTLS");
            await smtp.SecureAsync(this, limit);
            await smtp.QuitAsync();
            return seen!;
        }
        catch (BackendException error)
        {
            throw new InputException($"{server}: {error.Message}");
        }
    }

    public async Task<TlsSession> ConnectAsync(TlsLink link, string host, string? serverName)
    {
        X509Certificate2[] chain = [];
        var options = PeerCertificates.ClientOptions(
            name, (leaf, sent) => (chain = leaf is null ? [] : [leaf, .. sent]).Length > 0);
        options.ApplicationProtocols = [.. HandshakeFacts.SmtpProtocols.Select(protocol => new SslApplicationProtocol(protocol))];
        var wire = new WireTap(link, trace);
        var stream = await wire.SecureAsync(tls => tls.AuthenticateAsClientAsync(options));
        seen = new ServerTls(HandshakeFacts.Of(stream, wire), chain);
        return new TlsSession(seen.Handshake.Summary);
    }
}
