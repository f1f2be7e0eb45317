using System.Globalization;
using System.Text;
using Greylist.Monitoring.Events;
using Greylist.Proxy.Smtp;
using Greylist.Proxy.Tls;
using Greylist.Runtime;
using Greylist.Spf;

namespace Greylist.Proxy.Relay;

/// <summary>A client, as the backend should see it.</summary>
/// <param name="Name">Looked up only for XCLIENT.</param>
internal sealed record ClientIdentity(Origin Origin, ClientName? Name = null, Hello? Hello = null, bool UsedTls = false)
{
    /// <summary>The name that the client asked for by SNI.</summary>
    public string? ServerName { get; init; }

    /// <summary>The client's own HELO, or its address where it gave none.</summary>
    public Hello HelloOrAddress =>
        Hello ?? new Hello(Origin.Client.Address is { IsV6: true } v6 ? $"[IPv6:{v6}]" : $"[{Origin.Client.Address}]", true);
}

/// <summary>Connects to a backend and tells it who the client is. It never carries on without that.</summary>
internal sealed class BackendConnector(EventLoop loop, BackendOptions options, ITlsClient tls)
{
    public const string FamilyAdvice =
        "the mail server must know each address family that we listen on (Postfix: -o inet_protocols=all for this service)";

    private const string NoTlsToVerify = "it does not offer STARTTLS; give it a certificate, or unset backend-ca and backend-pin";

    private readonly Dialer dialer = new(loop);
    private readonly OwnNames ownNames = new(options);

    private string IdentityAdvice => options.Identity switch
    {
        BackendIdentity.ProxyV2 or BackendIdentity.ProxyV1 =>
            "the mail server must expect a PROXY header on this port (Postfix: smtpd, not postscreen, "
            + "with smtpd_upstream_proxy_protocol=haproxy, Exim: hosts_proxy, OpenSMTPD: proxy-v2), or else change backend-identity",
        _ => "if the mail server expects a PROXY header on this port, set backend-identity to proxy-v2",
    };

    /// <summary>A connection on which the backend knows the client, and the greeting that is meant for the client.</summary>
    public async Task<(BackendLink Backend, Reply Greeting)> OpenAsync(
        HostAndPort server, ClientIdentity caller, SessionEvents? events = null)
    {
        var link = await dialer.ConnectAsync(server);
        events?.Connected(new Origin(link.Local, link.Remote));
        var backend = new BackendLink(loop, link, server, events);
        try
        {
            var greeting = await AdvisingAsync(GreetingAsync(backend, caller.Origin));
            var needsXclient = options.Identity == BackendIdentity.Xclient && greeting.IsPositive;
            return (backend, needsXclient ? await XclientAsync(backend, caller) : greeting);
        }
        catch (BackendException)
        {
            backend.Dispose();
            throw;
        }
    }

    /// <summary>
    /// Repeats the client's HELO, under TLS if the client used it, so that the backend's rules and headers see the truth.
    /// </summary>
    public async Task SayHelloAsync(BackendLink backend, Reply greeting, ClientIdentity caller)
    {
        if (!greeting.IsPositive)
            throw TurnedAway(greeting, caller.Origin.Client.Address);
        var hello = caller.HelloOrAddress;
        await AdvisingAsync(HelloAsync(backend, hello with { Extended = hello.Extended || caller.UsedTls }));
        RefuseImpersonation(backend, caller);
        if (caller.UsedTls)
            await SecureAsync(backend, caller);
    }

    /// <summary>After an EHLO. HELO is repeated only inside TLS: otherwise OpenSMTPD refuses a second one.</summary>
    public async Task SecureAsync(BackendLink backend, ClientIdentity caller)
    {
        if (!backend.Extensions.Has("STARTTLS"))
        {
            if (tls.Verifies)
                throw new BackendTlsException(NoTlsToVerify);
            return;
        }
        try
        {
            var reply = await backend.AskAsync("STARTTLS", options.Timeout);
            // Postfix can limit the TLS sessions of each client.
            if (!reply.IsPositive && reply.Names(caller.Origin.Client.Address))
                throw TurnedAway(reply, caller.Origin.Client.Address);
            Expect(reply, "STARTTLS", "; see the mail server's log, and whether it can read its certificate and key");
            await backend.SecureAsync(tls, options.Timeout, caller.ServerName);
            await HelloAsync(backend, caller.HelloOrAddress);
        }
        catch (BackendException error) when (!error.IsAboutClient)
        {
            throw new BackendTlsException(error.Message);
        }
        RefuseImpersonation(backend, caller);
    }

    public BackendException TurnedAway(Reply reply, Address client)
    {
        var (refusal, named) = ($"it turned {client} away with {Text.Quote(reply.ToString())}", reply.Names(client));
        // Postfix gives no cause when a PROXY header is missing, or is of a family that it lacks.
        var advice = named ? ""
            : client.IsV6 && options.Identity is not (BackendIdentity.Xclient or BackendIdentity.None) ? $"; {FamilyAdvice}"
            : $"; {IdentityAdvice}";
        return new BackendException(refusal + advice) { IsAboutClient = true, NamesClient = named };
    }

    public static void Expect(Reply reply, string command, string advice = "")
    {
        if (reply.IsPositive)
            return;
        // A 500 or 502 to HELO is really the answer to a PROXY line that the backend did not expect.
        var isAboutHelo = command is "HELO" or "EHLO" && reply.Code is not (221 or 500 or 502);
        throw new BackendException($"it answered {command} with {Text.Quote(reply.ToString())}{advice}")
        {
            IsAboutClient = isAboutHelo,
            IsAboutHelo = isAboutHelo,
        };
    }

    /// <summary>RFC 3461 section 4.</summary>
    private static string Xtext(string received) => string.Concat(Encoding.Latin1.GetBytes(received).Select(octet =>
        octet is > 32 and < 127 and not ((byte)'+' or (byte)'=')
            ? ((char)octet).ToString()
            : "+" + octet.ToString("X2", CultureInfo.InvariantCulture)));

    private static string XclientAddress(Address address) => address.IsV6 ? $"IPV6:{address}" : address.ToString();

    private async Task<Reply> GreetingAsync(BackendLink backend, Origin origin)
    {
        // In one write and at once: Postfix looks only once for the whole header.
        if (options.Identity is BackendIdentity.ProxyV1 or BackendIdentity.ProxyV2)
            await backend.WriteAsync(
                options.Identity == BackendIdentity.ProxyV1 ? ProxyHeader.V1(origin) : ProxyHeader.V2(origin), options.Timeout);
        return await backend.ReadReplyAsync(
            options.Timeout, (events, reply) => events.Greeted(reply.Lines[0].Split(' ', '-').ElementAtOrDefault(1) ?? ""));
    }

    private async Task<Reply> HelloAsync(BackendLink backend, Hello hello)
    {
        var verb = hello.Extended ? "EHLO" : "HELO";
        var reply = await backend.AskAsync($"{verb} {hello.Argument}", options.Timeout, (events, _) => events.Identified(hello));
        Expect(reply, verb);
        backend.Extensions = Extensions.Of(reply);
        return reply;
    }

    private async Task<Reply> XclientAsync(BackendLink backend, ClientIdentity caller)
    {
        const string Advice = "; list our address in smtpd_authorized_xclient_hosts (Postfix), or change backend-identity";
        await ownNames.TryEachAsync(caller.Origin, name => HelloAsync(backend, name));
        var offered = backend.Extensions.Arguments("XCLIENT") ?? [];
        if (!offered.Contains("ADDR"))
            throw new BackendException("it does not offer us XCLIENT" + Advice);

        // The address goes last, because it ends our right to use XCLIENT. The HELO name gets a line of its own to stay within
        // 512 bytes.
        var (client, server) = caller.Origin;
        if (caller.Hello is { } hello && offered.Contains("HELO") && Xtext(hello.Argument) is { Length: <= 255 } helo)
            Expect(await backend.AskAsync($"XCLIENT HELO={helo}", options.Timeout), "XCLIENT", Advice);
        // A backend may reject a client without a name for good, so a failure of our DNS must not look like that.
        var noName = caller.Name is { AnyFailed: true } ? "[TEMPUNAVAIL]" : "[UNAVAILABLE]";
        string[] attributes =
        [
            $"NAME={caller.Name?.Confirmed ?? noName}", $"REVERSE_NAME={caller.Name?.Claimed ?? noName}",
            $"PORT={client.Port}", $"DESTADDR={XclientAddress(server.Address)}",
            $"DESTPORT={server.Port}", $"ADDR={XclientAddress(client.Address)}",
        ];
        var command = "XCLIENT " + string.Join(' ', attributes.Where(attribute => offered.Contains(attribute.Split('=')[0])));
        var greeting = await backend.AskAsync(command, options.Timeout);
        if (!greeting.IsPositive && greeting.Names(client.Address) && greeting.Code / 10 != 50)
        {
            // This is its greeting for the client, who may hear it but has nothing more to say on this connection.
            backend.Link.EndOutput();
            return greeting;
        }
        Expect(greeting, "XCLIENT", greeting.Code == 501 ? $"; {FamilyAdvice}" : Advice);

        // A relayed client will speak for itself, so this is the only chance to see what the backend offers it.
        if (caller.Hello is null)
        {
            try
            {
                await HelloAsync(backend, caller.HelloOrAddress);
            }
            catch (BackendException error) when (error.IsAboutClient)
            {
                // The address literal was our idea, and some servers refuse them all.
                await ownNames.TryEachAsync(caller.Origin, name => HelloAsync(backend, name));
            }
            RefuseImpersonation(backend, caller);
        }
        return greeting;
    }

    private void RefuseImpersonation(BackendLink backend, ClientIdentity caller)
    {
        if (!options.SkipRelayCheck && Array.Find(["XCLIENT", "XFORWARD"], backend.Extensions.Has) is { } verb)
        {
            throw new OpenRelayException(
                $"it offers {verb} to the client {caller.Origin.Client.Address}, which could then claim any address; "
                + $"narrow smtpd_authorized_{verb.ToLowerInvariant()}_hosts (Postfix), change backend-identity, "
                + "or set skip-relay-check");
        }
    }

    /// <summary>Failing this early is how a backend shows that it expects another identity.</summary>
    private async Task<Reply> AdvisingAsync(Task<Reply> step)
    {
        try
        {
            return await step;
        }
        catch (BackendException error) when (!error.IsAboutClient)
        {
            throw new BackendException($"{error.Message}; {IdentityAdvice}");
        }
    }
}
