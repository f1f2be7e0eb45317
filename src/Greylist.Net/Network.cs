namespace Greylist.Net;

/// <summary>A CIDR block. Host bits are always zero.</summary>
public readonly record struct Network
{
    public Network(Address address, int prefixLength)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(prefixLength);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(prefixLength, address.Bits);
        First = address.With(address.Value & ~HostMask(address.Bits - prefixLength));
        PrefixLength = prefixLength;
    }

    public Address First { get; }

    public int PrefixLength { get; }

    public Address Last => First.With(First.Value | HostMask(First.Bits - PrefixLength));

    public bool IsV6 => First.IsV6;

    public bool IsHost => PrefixLength == First.Bits;

    public static Network Host(Address address) => new(address, address.Bits);

    public static Network Parse(string text) =>
        TryParse(text, out var network) ? network : throw new FormatException($"{Text.Quote(text)} is not an address or network");

    /// <summary>Reads <c>address</c> or <c>address/length</c>, and clears any host bits.</summary>
    public static bool TryParse(ReadOnlySpan<char> text, out Network network)
    {
        network = default;
        var slash = text.IndexOf('/');
        if (!Address.TryParse(slash < 0 ? text : text[..slash], out var address))
            return false;
        var length = address.Bits;
        if (slash >= 0 && !Text.TryParseDecimal(text[(slash + 1)..], address.Bits, out length))
            return false;
        network = new Network(address, length);
        return true;
    }

    /// <summary>The fewest blocks that cover an inclusive range exactly, in order.</summary>
    public static IEnumerable<Network> Covering(Address first, Address last)
    {
        while (true)
        {
            var hostBits = Math.Min(first.Bits, (int)UInt128.TrailingZeroCount(first.Value));
            while ((first.Value | HostMask(hostBits)) > last.Value)
                hostBits--;
            var block = new Network(first, first.Bits - hostBits);
            yield return block;
            if (block.Last == last)
                yield break;
            first = first.With(block.Last.Value + 1);
        }
    }

    public bool Contains(Address address) => address >= First && address <= Last;

    /// <summary>CIDR notation; a single host has no length.</summary>
    public override string ToString() => IsHost ? First.ToString() : $"{First}/{PrefixLength}";

    private static UInt128 HostMask(int hostBits) => hostBits == 128 ? UInt128.MaxValue : (UInt128.One << hostBits) - 1;
}
