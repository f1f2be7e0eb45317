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

    private BackendProbe Probe => field ??= new BackendProbe(new BackendConnector(loop, strict, tls), strict);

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
        try
        {
            var offered = await Probe.RunAsync(server, options.ProbeClient, tryRelaying: false);
            findings.Add(Reached(server));
            findings.Add(await TlsAsync(server, offered.Has("STARTTLS")));
            await Probe.RunAsync(server, options.ProbeClient, tryRelaying: true);
            findings.Add(Finding.Ok("relay", $"{server} refuses a stranger's mail for {options.ForeignRecipient}"));
            if (options.Identity != BackendIdentity.None)
                findings.Add(await GatewaysAsync(server));
        }
        catch (BackendException error) when (error is OpenRelayException || findings.Count > 0)
        {
            findings.Add(Danger($"{server}: {error.Message}"));
        }
        catch (UnreachableBackendException error)
        {
            findings.Add(
                Finding.Failure("backend", $"{server}: {error.Message}; start the mail server there, or change backend"));
        }
        catch (BackendException error)
        {
            findings.Add(Finding.Failure("backend", $"{server}: {error.Message}"));
        }
        return findings;
    }

    private Finding Reached(HostAndPort server) => options.Identity switch
    {
        BackendIdentity.None => Finding.Warning(
            "backend", $"{server} answers, but sees every client as our own address; set backend-identity if it can take one"),
        BackendIdentity.Xclient => Finding.Ok("backend", $"{server} answers, and takes the client's address by XCLIENT"),
        _ => Finding.Ok("backend", $"{server} answers, and takes the client's address by PROXY"),
    };

    private Finding Danger(string message) => new(options.SkipRelayCheck ? Grade.Warning : Grade.Failure, "relay", message);

    private async Task<Finding> TlsAsync(HostAndPort server, bool backendOffersTls)
    {
        const string Part = "backend TLS";
        if (backendOffersTls && !offersTls)
            return Finding.Warning(Part, $"{server}: {Backends.HiddenTls}");
        if (!backendOffersTls && !tls.Verifies)
        {
            return offersTls
                ? Finding.Warning(
                    Part, $"{server} offers no STARTTLS, so senders lose TLS once they are known; give it a certificate too")
                : Finding.Ok(Part, $"{server} does not offer STARTTLS, and neither do we");
        }
        try
        {
            await Probe.RunAsync(server, options.ProbeClient, tryRelaying: false, useTls: true);
            var checking = tls.Verifies ? "verified" : "not verified, as no backend-ca or backend-pin is set";
            return Finding.Ok(Part, $"{server} speaks TLS; its certificate is {checking}");
        }
        catch (BackendException error) when (error is not OpenRelayException)
        {
            return Finding.Failure(Part, $"{server}: {error.Message}");
        }
    }

    private async Task<Finding> GatewaysAsync(HostAndPort server)
    {
        List<Address> trusted = [];
        foreach (var gateway in gateways)
        {
            try
            {
                await Probe.RunAsync(server, gateway, tryRelaying: true);
            }
            catch (OpenRelayException)
            {
                trusted.Add(gateway);
            }
            catch (BackendException error)
            {
                return Finding.Warning(
                    "relay",
                    $"{server} could not be tried as the gateway {gateway}: {error.Message}; choose others with --gateway");
            }
        }
        return trusted.Count == 0
            ? Finding.Ok("relay", $"{server} refuses it from gateways too: {string.Join(", ", gateways)}")
            : Danger(
                $"{server} trusts {string.Join(", ", trusted)}: "
                + "an open relay if a NAT or container gateway makes clients appear so; "
                + "take them out of the mail server's trusted networks (Postfix: mynetworks and smtpd_authorized_xclient_hosts, "
                + "Exim: relay_from_hosts, OpenSMTPD: match from src), or name the real gateway with --gateway");
    }
}
