using System.Text;
using Greylist.Proxy.Relay;
using Greylist.Runtime;

namespace Greylist.Monitoring.Checks;

/// <summary>Looks for what was right for a mail server on port 25, and delays mail once it stands behind us.</summary>
internal sealed class BackendHabits(EventLoop loop, BackendOptions options, BackendConnector connector, BackendProbe probe)
{
    /// <summary>Above Exim's default limit of 20, and few enough to cost a busy server nothing.</summary>
    private const int Crowd = 30;

    /// <summary>postgrey lets mail for postmaster through, so root goes first.</summary>
    private static readonly string[] LikelyMailboxes = ["root", "postmaster"];

    private static readonly TimeSpan GreetingLimit = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(700);

    /// <summary>postscreen sends a client that it does not know at most one line, and ends the greeting seconds later.</summary>
    public async Task<bool> DelaysGreetingAsync(HostAndPort server)
    {
        if (options.Identity is not (BackendIdentity.ProxyV1 or BackendIdentity.ProxyV2))
            return false;
        try
        {
            using var link = await new Dialer(loop).ConnectAsync(server);
            var (origin, buffer) = (BackendProbe.OriginOf(NewStranger()), new byte[1024]);
            link.Allow(GreetingLimit);
            await link.WriteAsync(options.Identity == BackendIdentity.ProxyV1 ? ProxyHeader.V1(origin) : ProxyHeader.V2(origin));
            var heard = Encoding.Latin1.GetString(buffer, 0, Math.Max(0, await link.ReadAsync(buffer)));
            if (heard.Split("\r\n") is not [['2', '2', '0', '-', ..], ""])
                return link.Interruption == Interruption.Timeout;
            var rest = link.ReadAsync(buffer).AsTask();
            return await Task.WhenAny(rest, loop.Delay(Pause)) != rest;
        }
        catch (BackendException)
        {
            return false;
        }
    }

    /// <summary>Exim counts connections before it reads the PROXY header, so to its limits all clients are one host.</summary>
    public async Task<Finding?> EximLimitAsync(HostAndPort server, Offer offer)
    {
        if (!offer.Greeting.ToString().Contains("Exim", StringComparison.Ordinal) && !offer.Extensions.Has("PIPECONNECT"))
            return null;
        List<BackendLink> held = [];
        try
        {
            while (held.Count < Math.Min(Crowd, options.MostConnections))
            {
                var (link, greeting) = await connector.OpenAsync(server, new ClientIdentity(BackendProbe.OriginOf(NewStranger())));
                held.Add(link);
                if (!greeting.IsPositive)
                    return greeting.Code == 421 ? Crowded(server, held.Count - 1, greeting.ToString()) : null;
            }
            return null;
        }
        catch (BackendException)
        {
            return null;
        }
        finally
        {
            await Task.WhenAll(held.Select(link => link.QuitAsync()));
        }
    }

    /// <summary>We do not know the site's mailboxes, so it takes the first of some likely ones that the backend knows.</summary>
    public async Task<Finding?> GreylisterAsync(HostAndPort server, Address client, Offer offer)
    {
        var ownName = string.Concat(offer.Greeting.Lines[0].Skip(4)).Split(' ')[0];
        var domains = new[] { ownName, options.Hostname }
            .SelectMany(name => new[] { name, name[(name.IndexOf('.') + 1)..] })
            .Where(name => DomainName.TryParse(name, out _)).Distinct().ToList();
        try
        {
            return await probe.VisitAsync(server, client, async (backend, _, caller) =>
            {
                if (offer is { HasTls: true, TlsFault: null })
                    await connector.SecureAsync(backend, caller);
                // A sender that has come before would pass as a retry.
                await backend.AskAsync($"MAIL FROM:<{NewLocalPart()}.{options.ForeignRecipient}>", options.Timeout);
                foreach (var recipient in LikelyMailboxes.SelectMany(user => domains.Select(domain => $"{user}@{domain}")))
                {
                    var reply = await backend.AskAsync($"RCPT TO:<{recipient}>", options.Timeout);
                    if (reply.IsGreylisting())
                        return Finding.Warning("backend", $"{server} deferred {recipient}: {Backends.GreylistsToo}");
                    if (reply.IsPositive || reply.Code == 503)
                        break;
                }
                return null;
            });
        }
        catch (BackendException)
        {
            return null;
        }
    }

    private static Finding Crowded(HostAndPort server, int taken, string refusal) => Finding.Warning(
        "backend",
        refusal.Contains("from this IP address", StringComparison.Ordinal)
            ? $"{server} took only {taken} connections at once, since it counts all of our clients as one host; "
                + "lift smtp_accept_max_per_host for our address"
            : $"{server} took only {taken} connections at once, and further clients must come again; raise smtp_accept_max");

    /// <summary>From the range for benchmarks (RFC 2544). It is only named to the backend, never contacted.</summary>
    private static Address NewStranger() => Address.V4(0xc612_0000 + (uint)Random.Shared.Next(1 << 17));

    /// <summary>Letters, since greylisters ignore the numbers in a sender.</summary>
    private static string NewLocalPart() => Random.Shared.GetString("ghijklmnopqrstuvwxyz", 8);
}
