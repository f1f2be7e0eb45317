using Greylist.Proxy.Relay;
using Greylist.Proxy.Tls;

namespace Greylist.Configuration;

internal static class BackendSettings
{
    public static readonly SettingGroup Group = new("Backend");

    public static readonly Setting<IReadOnlyList<HostAndPort>> Backend = Group.List(
        "backend", "HOST:PORT", HostAndPort.Parse, "The real mail server. Of several, the first that works is used.");

    public static readonly Setting<BackendIdentity> Identity = Group.Value(
        "backend-identity", "KIND", Values.Choice<BackendIdentity>, "proxy-v2",
        "How the backend learns the client's address: proxy-v2, proxy-v1, xclient or none.");

    public static readonly Setting<string?> Authorities = Group.Optional(
        "backend-ca", "FILE", Values.NotEmpty, "Certificates in PEM, one of which must have issued the backend's.");

    public static readonly Setting<string?> CertificateName = Group.Optional(
        "backend-name", "NAME", text => DomainName.Parse(text).Value,
        "The name that backend-ca expects in the backend's certificate. Without it, the backend's HOST.");

    public static readonly Setting<IReadOnlyList<Fingerprint>> Pins = Group.List(
        "backend-pin", "SHA256:HEX", Fingerprint.Parse,
        "A hash that the backend's certificate may have, as 'greylist tls' prints it.");

    public static readonly Setting<bool> SkipRelayCheck = Group.Switch(
        "skip-relay-check", "Use a backend although it would relay for our clients or offers them XCLIENT.");

    public static readonly Setting<string> RelayCheckRecipient = Group.Value(
        "relay-check-recipient", "ADDRESS", Values.Printable, "relay-check@iana.org",
        "A recipient in a real domain that is not yours, which the backend must refuse. Nothing is sent to it.");

    public static readonly Setting<Address> ProbeAddress = Group.Value(
        "probe-address", "ADDR", Address.Parse, "192.0.2.1",
        "The client that our probes claim to be. The backend must greet it, and not trust it.");

    public static readonly Setting<TimeSpan> Timeout = Group.Value(
        "backend-timeout", "DURATION", Values.PositiveDuration, "45s",
        "How long the backend may take to greet, and to answer HELO.");

    public static readonly Setting<int?> MaxConnections = Group.Optional(
        "max-backend-connections", "N", Values.OptionalNumber(1, 1_000_000),
        "The most backend connections at once. Without it 500, or an eighth of the file limit if that is less.");

    public static readonly Setting<int> MaxPerClient = Group.Value(
        "max-backend-per-client", "N", Values.Number(1, 1_000_000), "50",
        "The most backend connections for one host (IPv6: one /64).");
}
