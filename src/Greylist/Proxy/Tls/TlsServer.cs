using System.Diagnostics.CodeAnalysis;
using System.Net.Security;
using System.Security.Cryptography.X509Certificates;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Proxy.Tls;

internal sealed record TlsServerOptions(TimeSpan HandshakeLimit, int MostHandshakes, bool RequestClientCertificate, bool Trace);

/// <summary>Handshakes with clients.</summary>
internal sealed class TlsServer(IReadOnlyList<ServerCertificate> certificates, TlsServerOptions options, ILogger log) : ITlsServer
{
    private int running;
    private long succeeded;
    private long failed;
    private long refused;

    public TimeSpan HandshakeLimit => options.HandshakeLimit;

    public long Succeeded => Interlocked.Read(ref succeeded);

    public long Failed => Interlocked.Read(ref failed);

    public long Refused => Interlocked.Read(ref refused);

    public IDisposable? TryReserve()
    {
        var reservation = new Reservation(this);
        if (Interlocked.Increment(ref running) <= options.MostHandshakes)
            return reservation;
        reservation.Dispose();
        // The first, and ever fewer of those that follow.
        if (Interlocked.Increment(ref refused) is var count && long.IsPow2(count))
            log.Warn($"STARTTLS is refused with 454, {count} so far: max-handshakes ({options.MostHandshakes}) are under way");
        return null;
    }

    public bool CanServe(ClientOffer offer) => certificates.Any(each => offer.Takes(each.Current.Curve));

    public async Task<TlsSession?> AcceptAsync(TlsLink link, Address client)
    {
        // A stranger chooses how long the arithmetic takes, and a flood of it must not hold up other sessions.
        link.Plain.ReadsOffLoop = true;
        var wire = new WireTap(link, options.Trace ? step => log.Info($"{client}: TLS trace: {step}") : null);
        SslStream stream;
        try
        {
            stream = await wire.SecureAsync(
                tls => tls.AuthenticateAsServerAsync((_, _, _, _) => new(OptionsFor(wire)), state: null));
        }
        catch (IOException error)
        {
            Interlocked.Increment(ref failed);
            log.Info($"{client}: {error.Message}");
            return null;
        }

        Interlocked.Increment(ref succeeded);
        var facts = HandshakeFacts.Of(stream, wire);
        log.Info($"{client}: TLS established: {facts}");
        if (options.RequestClientCertificate)
        {
            using var shown = (X509Certificate2?)stream.RemoteCertificate;
            log.Info($"{client}: TLS client certificate: {Describe(shown)}");
        }
        return new TlsSession(facts.Summary) { ServerName = facts.ServerName };
    }

    private static string Describe(X509Certificate2? shown)
    {
        try
        {
            return shown is null ? "none" : CertificateFacts.Of(shown).ToString();
        }
        catch (Exception error) when (TlsFault.Is(error))
        {
            return $"unreadable: {TlsFault.Cause(error)}";
        }
    }

    [SuppressMessage("Security", "CA5359", Justification = "A client's certificate is only logged, and gains it nothing.")]
    private SslServerAuthenticationOptions OptionsFor(WireTap wire)
    {
        wire.CatchUp();
        // A client that names only other protocols is served without ALPN, rather than refused.
        var protocol = wire.Offer?.Protocols.FirstOrDefault(HandshakeFacts.SmtpProtocols.Contains);
        return new SslServerAuthenticationOptions
        {
            ServerCertificateContext = CertificateChoice.For(wire.Offer, [.. certificates.Select(each => each.Current)]).Context,
            AllowRenegotiation = false,
            ApplicationProtocols = protocol is null ? null : [new SslApplicationProtocol(protocol)],
            ClientCertificateRequired = options.RequestClientCertificate,
            CertificateChainPolicy = PeerCertificates.Offline(),
            RemoteCertificateValidationCallback = (_, _, _, _) => true,
        };
    }

    private sealed class Reservation(TlsServer server) : IDisposable
    {
        public void Dispose() => Interlocked.Decrement(ref server.running);
    }
}
