using System.Numerics;

namespace Greylist.Spf;

/// <summary>Limits on how much of the Internet one SPF record may vouch for. Each is a prefix length.</summary>
public sealed record WidthGuard
{
    public static WidthGuard Default { get; } = new();

    /// <summary>Allows everything, <c>+all</c> included.</summary>
    public static WidthGuard Off { get; } = new() { ShortestV4 = 0, ShortestV6 = 0, TotalV4 = 0, TotalV6 = 0 };

    /// <summary>A term that is wider than this lets nobody pass.</summary>
    public int ShortestV4 { get; init; } = 12;

    public int ShortestV6 { get; init; } = 32;

    /// <summary>A domain that passes more addresses than a network of this length holds lets nobody pass.</summary>
    public int TotalV4 { get; init; } = 8;

    /// <summary>As in IPv4, sixteen of the widest terms.</summary>
    public int TotalV6 { get; init; } = 28;

    internal int Shortest(Network network) => network.IsV6 ? ShortestV6 : ShortestV4;

    internal bool Allows(Network network) => network.PrefixLength >= Shortest(network);

    /// <summary>The total that the addresses exceed, in words; null if there is none.</summary>
    internal string? Excess(AddressSet addresses) =>
        addresses.OnlyV4.Size > BigInteger.One << (32 - TotalV4) ? $"more IPv4 addresses than a /{TotalV4}"
        : addresses.OnlyV6.Size > BigInteger.One << (128 - TotalV6) ? $"more IPv6 addresses than a /{TotalV6}"
        : null;
}
