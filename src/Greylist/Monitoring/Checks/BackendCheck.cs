using System.Net.NetworkInformation;
using Greylist.Proxy.Relay;
using Greylist.Proxy.Tls;
using Greylist.Runtime;

namespace Greylist.Monitoring.Checks;

/// <summary>Visits a backend as our clients would. No visit goes as far as DATA.</summary>
/// <param name="gateways">Addresses as which clients might reach us. They are only named to the backend, never contacted.</param>
internal sealed class BackendCheck(
    EventLoop loop, BackendOptions options, ITlsClient tls, bool offersTls, IReadOnlyList<Address> gateways)
{
    /// <summary>Docker's first two bridges, Podman's, slirp's, and the commonest routers.</summary>
    private static readonly string[] CommonGateways =
        ["172.17.0.1", "172.18.0.1", "10.88.0.1", "10.0.2.2", "10.0.0.1", "192.168.0.1", "192.168.1.1"];

    private readonly BackendOptions strict = options with { SkipRelayCheck = false };

    /// <summary>Where we listen. A client of each address family among them is tried.</summary>
    public required IReadOnlyList<Endpoint> Endpoints { get; init; }

    private BackendConnector Connector => field ??= new BackendConnector(loop, strict, tls);

    private BackendProbe Probe => field ??= new BackendProbe(Connector, strict);

    /// <summary><c>probe-address</c>, and an address for documentation where that is of the other family.</summary>
    private IEnumerable<Address> Strangers =>
        new[] { options.ProbeClient, Address.Parse(options.ProbeClient.IsV6 ? "192.0.2.1" : "2001:db8::1") }
            .Where(CanReachUs).Take(options.Identity == BackendIdentity.None ? 1 : 2);

    /// <summary>This host's own, and the common ones.</summary>
    public static IReadOnlyList<Address> LikelyGateways() =>
    [
        .. NetworkInterface.GetAllNetworkInterfaces()
            .SelectMany(adapter => adapter.GetIPProperties().GatewayAddresses)
            .Select(gateway => Address.From(gateway.Address))
            .Where(address => address.Value != 0)
            .Union(CommonGateways.Select(Address.Parse)),
    ];

    public async Task<List<Finding>> RunAsync(HostAndPort server)
    {
        List<Finding> findings = [];
        var habits = new BackendHabits(loop, strict, Connector, Probe);
        // postscreen remembers who has waited, so all of the addresses below wait now, side by side.
        if (await habits.DelaysGreetingAsync(server)
            && (await Task.WhenAll(Strangers.Concat(gateways).Select(client => GreetsAsync(server, client)))).Contains(true))
        {
            findings.Add(Finding.Warning(
                "backend",
                $"{server} makes each new client wait for its greeting, so probably it is postscreen; "
                + "set backend to a service that runs smtpd"));
        }

        var isFirst = true;
        foreach (var stranger in Strangers)
        {
            var reached = false;
            try
            {
                var offer = await Probe.RunAsync(server, stranger, tryRelaying: false, tryTls: isFirst);
                reached = true;
                if (isFirst)
                {
                    isFirst = false;
                    findings.AddRange(Reached(server), Tls(server, offer));
                    Finding?[] habitsFound =
                        [await habits.GreylisterAsync(server, stranger, offer), await habits.EximLimitAsync(server, offer)];
                    findings.AddRange(habitsFound.OfType<Finding>());
                }
                await Probe.RunAsync(server, stranger, tryRelaying: true);
                var whose = stranger.IsV6 ? "an IPv6 stranger's" : "a stranger's";
                findings.Add(Finding.Ok("relay", $"{server} refuses {whose} mail for {options.ForeignRecipient}"));
            }
            catch (BackendException error)
            {
                if (!await Probe.IsOnlyUnwelcomeAsync(server, stranger, error))
                    return [.. findings, reached ? Danger($"{server}: {error.Message}") : Failure(server, stranger, error)];
                findings.Add(Finding.Warning(
                    "backend",
                    $"{server}: {error.Message}; real clients are not affected, but the other tests need a probe-address "
                    + "that it greets"));
            }
        }
        if (options.Identity != BackendIdentity.None && gateways.Where(CanReachUs).ToList() is [_, ..] likely)
            findings.Add(await GatewaysAsync(server, likely));
        return findings;
    }

    private async Task<bool> GreetsAsync(HostAndPort server, Address client)
    {
        try
        {
            await Probe.RunAsync(server, client, tryRelaying: false);
            return true;
        }
        catch (BackendException)
        {
            return false;
        }
    }

    /// <summary><c>[::]</c> takes both families.</summary>
    private bool CanReachUs(Address client) =>
        Endpoints.Any(own => own.Address.IsV6 == client.IsV6 || own.Address == Address.V6(0));

    private Finding Failure(HostAndPort server, Address client, BackendException error) => error switch
    {
        OpenRelayException => Danger($"{server}: {error.Message}"),
        UnreachableBackendException =>
            Finding.Failure("backend", $"{server}: {error.Message}; start the mail server there, or change backend"),
        _ => Finding.Failure("backend", $"{server}{(client.IsV6 ? ", for IPv6 clients" : "")}: {error.Message}"),
    };

    private Finding Reached(HostAndPort server) => options.Identity switch
    {
        BackendIdentity.None => Finding.Warning(
            "backend", $"{server} answers, but sees every client as our own address; set backend-identity if it can take one"),
        BackendIdentity.Xclient => Finding.Ok("backend", $"{server} answers, and takes the client's address by XCLIENT"),
        _ => Finding.Ok("backend", $"{server} answers, and takes the client's address by PROXY"),
    };

    private Finding Danger(string message) => new(options.SkipRelayCheck ? Grade.Warning : Grade.Failure, "relay", message);

    private Finding Tls(HostAndPort server, Offer offer)
    {
        const string Part = "backend TLS";
        if (offer.HasTls && !offersTls)
            return Finding.Warning(Part, $"{server}: {Backends.HiddenTls}");
        if (offer.TlsFault is { } fault)
            return Finding.Failure(Part, $"{server}: {fault}");
        if (offer.HasTls)
        {
            var checking = tls.Verifies ? "verified" : "not verified, as no backend-ca or backend-pin is set";
            return Finding.Ok(Part, $"{server} speaks TLS; its certificate is {checking}");
        }
        return offersTls
            ? Finding.Warning(
                Part, $"{server} offers no STARTTLS, so senders lose TLS once they are known; give it a certificate too")
            : Finding.Ok(Part, $"{server} does not offer STARTTLS, and neither do we");
    }

    private async Task<Finding> GatewaysAsync(HostAndPort server, List<Address> likely)
    {
        List<Address> trusted = [];
        foreach (var gateway in likely)
        {
            try
            {
                await Probe.RunAsync(server, gateway, tryRelaying: true);
            }
            catch (OpenRelayException)
            {
                trusted.Add(gateway);
            }
            catch (BackendException error) when (error.NamesClient)
            {
                // It does not even greet this gateway.
            }
            catch (BackendException error)
            {
                return Finding.Warning(
                    "relay",
                    $"{server} could not be tried as the gateway {gateway}: {error.Message}; choose others with --gateway");
            }
        }
        return trusted.Count == 0
            ? Finding.Ok("relay", $"{server} refuses it from gateways too: {string.Join(", ", likely)}")
            : Danger(
                $"{server} trusts {string.Join(", ", trusted)}: "
                + "an open relay if a NAT or container gateway makes clients appear so; "
                + "take them out of the mail server's trusted networks (Postfix: mynetworks and smtpd_authorized_xclient_hosts, "
                + "Exim: relay_from_hosts, OpenSMTPD: match from src), or name the real gateway with --gateway");
    }
}
