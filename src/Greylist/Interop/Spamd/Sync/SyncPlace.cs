using System.Net;
using System.Net.NetworkInformation;
using System.Net.Sockets;

namespace Greylist.Interop.Spamd.Sync;

/// <summary>A value of <c>-Y</c> or <c>-y</c>: an IPv4 address or a host with its port, or an interface with its TTL.</summary>
internal sealed record SyncPlace(string Name, int? Number)
{
    public bool IsAddress => Address.TryParse(Name, out _);

    public static SyncPlace Parse(string text)
    {
        if (Endpoint.TrySplit(text.Trim(), defaultPort: -1, out var name, out var number) && number != 0)
        {
            if (Address.TryParse(name, out var address) ? !address.IsV6 : IsName(name))
                return new SyncPlace(name, number < 0 ? null : number);
            if (address.IsV6)
                throw new FormatException($"{Text.Quote(text)} is IPv6, and spamd's sync protocol runs over IPv4 only");
        }
        throw new FormatException(
            $"{Text.Quote(text)} is not an IPv4 address or host with an optional :PORT, or an interface with an optional :TTL");
    }

    /// <summary>The IPv4 addresses of this host's interfaces.</summary>
    public static IEnumerable<IPAddress> LocalAddresses() => NetworkInterface.GetAllNetworkInterfaces().SelectMany(AddressesOf);

    /// <summary>The first IPv4 address of the interface with this name; null if there is no such interface.</summary>
    public IPAddress? FindInterface() =>
        IsAddress || Array.Find(NetworkInterface.GetAllNetworkInterfaces(), each => each.Name == Name) is not { } found
            ? null
            : AddressesOf(found).FirstOrDefault() ?? throw new InputException($"sync: the interface {Name} has no IPv4 address");

    public override string ToString() => Number is null ? Name : $"{Name}:{Number}";

    /// <summary>Digits alone are a mistyped address.</summary>
    private static bool IsName(string name) =>
        name.Length <= 253 && name.Any(char.IsAsciiLetter)
            && name.All(each => char.IsAsciiLetterOrDigit(each) || each is '.' or '-' or '_');

    private static IEnumerable<IPAddress> AddressesOf(NetworkInterface each) => each.GetIPProperties().UnicastAddresses
        .Select(unicast => unicast.Address).Where(address => address.AddressFamily == AddressFamily.InterNetwork);
}
