using Greylist.Proxy.Smtp;
using Greylist.Runtime;

namespace Greylist.Proxy.Relay;

/// <summary>What a backend showed to a probe.</summary>
/// <param name="Extensions">Those inside TLS, if the probe got there.</param>
/// <param name="HasTls">Whether it offered STARTTLS.</param>
internal sealed record Offer(Reply Greeting, Extensions Extensions, bool HasTls)
{
    public string? TlsFault { get; init; }

    /// <summary>Null unless a handshake succeeded.</summary>
    public bool? AsksForCertificate { get; init; }
}

/// <summary>Visits a backend as a stranger would through us. It stops before DATA, so no mail is sent.</summary>
internal sealed class BackendProbe(BackendConnector connector, BackendOptions options)
{
    private static readonly string[] RelayRefusals =
        ["relay access", "relaying", "relay not", "relay denied", "unable to relay"];

    /// <summary>Postfix answers RCPT with its objections to these, which say nothing about relaying for others.</summary>
    private static readonly string[] CallerObjections = ["helo", "sender"];

    private static readonly string[] MailboxObjections = [" 5.1.", "undeliverable", "unverified", "unknown", "not found"];

    private readonly OwnNames ownNames = new(options);

    public static Origin OriginOf(Address client) => new(new Endpoint(client, 49152), new Endpoint(client, 25));

    /// <summary>What the backend offers this client, if it understands our identity and is safe to use.</summary>
    /// <param name="tryRelaying">Also asks it to take mail for a foreign domain, which it must refuse.</param>
    public Task<Offer> RunAsync(HostAndPort server, Address client, bool tryRelaying, bool tryTls = false) =>
        VisitAsync(server, client, async (backend, greeting, caller) =>
        {
            var offer = new Offer(greeting, backend.Extensions, backend.Extensions.Has("STARTTLS"));
            if (tryRelaying && await RelaysAsync(backend, caller))
                throw OpenRelay(client);
            try
            {
                if (tryTls && !backend.IsSecure)
                {
                    if (tryRelaying)
                        await backend.AskAsync("RSET", options.Timeout);
                    await connector.SecureAsync(backend, caller);
                }
                return offer with
                {
                    Extensions = backend.Extensions,
                    AsksForCertificate = backend.IsSecure ? backend.AskedForCertificate : null,
                };
            }
            catch (BackendException error) when (backend.AskedForCertificate && error is not OpenRelayException)
            {
                // It insists on a client certificate, which only a relayed client can show.
                backend.Dispose();
                return offer with { AsksForCertificate = true };
            }
            catch (BackendTlsException error)
            {
                // After a failed handshake there is no way to say goodbye.
                backend.Dispose();
                return offer with { TlsFault = error.Message };
            }
        });

    /// <summary>Says EHLO as the client, does the work, and says goodbye.</summary>
    public Task<T> VisitAsync<T>(HostAndPort server, Address client, Func<BackendLink, Reply, ClientIdentity, Task<T>> work) =>
        ownNames.TryEachAsync(OriginOf(client), async name =>
        {
            var caller = new ClientIdentity(OriginOf(client), Name: null, name);
            var (backend, greeting) = await connector.OpenAsync(server, caller);
            using (backend)
            {
                await connector.SayHelloAsync(backend, greeting, caller);
                var result = await work(backend, greeting, caller);
                if (!backend.Link.IsClosed)
                    await backend.QuitAsync();
                return result;
            }
        });

    /// <summary>
    /// Whether a failed visit was a refusal of that one client by a backend that works. Where the refusal does not name
    /// the client, a second visit tells: hardly any backend turns its own host away.
    /// </summary>
    public async Task<bool> IsOnlyUnwelcomeAsync(HostAndPort server, Address client, BackendException failure)
    {
        if (!failure.IsAboutClient || options.Identity == BackendIdentity.None)
            return false;
        if (failure.NamesClient)
            return true;
        try
        {
            await RunAsync(server, Address.Parse(client.IsV6 ? "::1" : "127.0.0.1"), tryRelaying: false);
            return true;
        }
        catch (BackendException error)
        {
            // It may well trust its own host with XCLIENT.
            return error is OpenRelayException;
        }
    }

    private OpenRelayException OpenRelay(Address client)
    {
        var (seen, cure) = options.Identity == BackendIdentity.None
            ? ("from our own address, as which all clients would appear",
                "set backend-identity to proxy-v2, or take our address out of")
            : ($"from {client}", "take that address out of");
        return new OpenRelayException(
            $"it accepts mail for {options.ForeignRecipient} {seen}: an open relay; {cure} the mail server's "
            + "trusted networks (Postfix: mynetworks, Exim: relay_from_hosts, OpenSMTPD: match from src); "
            + "skip-relay-check overrides this");
    }

    private async Task<bool> RelaysAsync(BackendLink backend, ClientIdentity caller)
    {
        // A backend may refuse one kind of sender for reasons that say nothing about relaying.
        Reply? refusal = null;
        var isRefused = false;
        foreach (var sender in (string[])["", options.ForeignRecipient])
        {
            var reply = await backend.AskAsync($"MAIL FROM:<{sender}>", options.Timeout);
            var senderTaken = reply.IsPositive;
            if (senderTaken)
                reply = await backend.AskAsync($"RCPT TO:<{options.ForeignRecipient}>", options.Timeout);
            if (reply.Code == 530 && !caller.UsedTls)
            {
                // It demands TLS first, and may well relay afterwards.
                if (senderTaken)
                    await backend.AskAsync("RSET", options.Timeout);
                await connector.SecureAsync(backend, caller);
                return await RelaysAsync(backend, caller with { UsedTls = true });
            }
            var isAboutRecipient = senderTaken && !Mentions(reply, CallerObjections);
            if ((senderTaken && reply.IsPositive) || (isAboutRecipient && Mentions(reply, RelayRefusals)))
                return reply.IsPositive;
            if (senderTaken)
                await backend.AskAsync("RSET", options.Timeout);
            isRefused |= isAboutRecipient && reply.Code >= 500 && !Mentions(reply, MailboxObjections);
            refusal = reply;
        }
        if (isRefused)
            return false;
        throw new BackendException(
            $"it answered the relay check with {Text.Quote(refusal!.ToString())}, which does not show whether it would relay; "
            + "set hostname or relay-check-recipient to names that it accepts, or set skip-relay-check")
        {
            IsAboutHelo = Mentions(refusal, ["helo"]),
        };
    }

    private bool Mentions(Reply reply, string[] phrases) =>
        reply.ToString().Replace(options.ForeignRecipient, "", StringComparison.OrdinalIgnoreCase) is var text
        && phrases.Any(phrase => text.Contains(phrase, StringComparison.OrdinalIgnoreCase));
}
