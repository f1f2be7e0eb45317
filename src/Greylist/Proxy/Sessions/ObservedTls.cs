using Greylist.Policy;
using Greylist.Proxy.Relay;
using Greylist.Proxy.Smtp;
using Greylist.Proxy.Tls;

namespace Greylist.Proxy.Sessions;

/// <summary>
/// STARTTLS in an observed session. To see inside, we must end the client's TLS and start our own with the backend. So the
/// client's hello is left unanswered until we know that this changes nothing.
/// </summary>
internal sealed class ObservedTls(ITlsServer? tls, Backends backends, ClientChannel channel, DnsBudget dns)
{
    private const string WantsCertificate = "the backend asks for client certificates";
    private const int LongestHello = 32_768;

    private static readonly TimeSpan Limit = TimeSpan.FromMinutes(1);

    /// <summary>After the backend's 220 has been passed on.</summary>
    /// <returns>
    /// The backend to go on with, which may be a new connection. With an obstacle, it still awaits the client's hello, whose
    /// start is in the channel's input. Without one, the channel is secure unless the client's handshake has failed.
    /// </returns>
    public async Task<(BackendLink Backend, string? Obstacle)> StartAsync(BackendLink backend, ClientIdentity client)
    {
        if (tls is null)
            return (backend, "we have no certificate");
        if (backend.Backend!.AsksForCertificate == true)
            return (backend, WantsCertificate);
        // RFC 5802 section 6.
        if (backend.Backend.Extensions?.Arguments("AUTH")?.Any(name => name.EndsWith("-PLUS", StringComparison.Ordinal)) == true)
            return (backend, "the backend binds logins to the TLS session");
        if (await ReadHelloAsync() is not { } offer || !tls.CanServe(offer))
            return (backend, "we cannot answer its hello");
        using var reservation = tls.TryReserve();
        if (reservation is null)
            return (backend, "max-handshakes are under way");

        // The backend's side comes first, since it may ask only this client for a certificate.
        if (await ObstacleAsync(backend, offer) is { } obstacle)
        {
            backend.Dispose();
            return (await ReopenAsync(client), obstacle);
        }
        await channel.SecureAsync(tls, client.Origin.Client.Address, channel.Input.Unread.ToArray());
        return (backend, null);
    }

    private async Task<ClientOffer?> ReadHelloAsync()
    {
        ClientOffer? offer;
        channel.Link.Allow(ByteCopier.IdleLimit);
        while (!ClientOffer.TryRead(channel.Input.Unread.Span, out offer) && channel.Input.Unread.Length < LongestHello)
        {
            if (!channel.Received(await channel.Link.ReadAsync(channel.Input.Space(LineBuffer.LongestLine))))
                break;
        }
        return offer;
    }

    private async Task<string?> ObstacleAsync(BackendLink backend, ClientOffer offer)
    {
        try
        {
            await backends.SecureAsync(backend, offer.ServerName);
            return backend.AskedForCertificate ? WantsCertificate : null;
        }
        catch (BackendException error)
        {
            return $"our handshake with the backend failed: {error.Message}";
        }
    }

    /// <summary>A new connection, brought to where the client believes the old one to be.</summary>
    private async Task<BackendLink> ReopenAsync(ClientIdentity client)
    {
        var (backend, _) = await backends.OpenForRelayAsync(client, dns) ?? throw new BackendException("it cannot be reached");
        try
        {
            foreach (var command in (string[])[$"EHLO {client.HelloOrAddress.Argument}", "STARTTLS"])
                BackendConnector.Expect(await backend.AskAsync(command, Limit), command.Split(' ')[0]);
            return backend;
        }
        catch (BackendException)
        {
            backend.Dispose();
            throw;
        }
    }
}
