using Greylist.PolicyService;

namespace Greylist.Configuration;

internal static class ListenSettings
{
    public static readonly SettingGroup Group = new("Listening");

    public static readonly Setting<IReadOnlyList<Endpoint>> Listen = Group.List(
        "listen", "ADDR:PORT", text => Endpoint.Parse(text),
        "Where to listen, IPv4 or IPv6. [::]:25 alone takes both families.", byDefault: "127.0.0.1:8025");

    public static readonly Setting<IReadOnlyList<Address>> ListenAddress = Group.List(
        "address", "ADDR", Address.Parse, "spamd's way to give the address to listen on.", "-l");

    public static readonly Setting<int?> Port = Group.Optional(
        "port", "PORT", Values.OptionalNumber(1, 65535), "spamd's way to give the port to listen on.", "-p");

    public static readonly Setting<IReadOnlyList<PolicyEndpoint>> PolicyListen = Group.List(
        "policy-listen", PolicyEndpoint.Syntax, PolicyEndpoint.Parse,
        "Answer Postfix's policy protocol there, as postgrey does. ENDPOINT is ADDR:PORT or the path of a Unix socket. "
        + "Without listen, no SMTP port is opened.");

    public static readonly Setting<string?> Hostname = Group.Optional(
        "hostname", "NAME", text => DomainName.Parse(text).Value,
        "Our name in replies. Without it, the system's host name.", "-h");

    public static readonly Setting<string> Banner = Group.Value(
        "banner", "TEXT", Values.Printable, "Greylist", "The software name in the greeting.", "-n");

    public static readonly Setting<int?> MaxConnections = Group.Optional(
        "max-connections", "N", Values.OptionalNumber(1, 10_000_000),
        "The most clients at once. Without it, as many as the file limit allows, up to 100,000.", "-c");

    public static readonly Setting<int> MaxPerAddress = Group.Value(
        "max-per-address", "N", Values.Number(1, 10_000_000), "50",
        "The most connections from one unknown or blocked host (IPv6: one /64).");

    public static readonly Setting<IReadOnlyList<Network>> AcceptProxyFrom = Group.List(
        "accept-proxy-from", "NETWORK", Network.Parse,
        "A load balancer, whose connections must start with a PROXY v1 or v2 header.");
}
