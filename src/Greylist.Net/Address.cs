using System.Buffers;
using System.Buffers.Binary;
using System.Net;
using System.Net.Sockets;

namespace Greylist.Net;

/// <summary>An IPv4 or IPv6 address as a plain value. IPv4 sorts first.</summary>
public readonly record struct Address : IComparable<Address>
{
    private static readonly SearchValues<char> V6Characters = SearchValues.Create("0123456789abcdefABCDEF:.");

    // Two halves rather than a UInt128, whose alignment would pad every table entry.
    private readonly ulong high;
    private readonly ulong low;

    private Address(UInt128 value, bool isV6) => (high, low, IsV6) = ((ulong)(value >> 64), (ulong)value, isV6);

    public bool IsV6 { get; }

    public UInt128 Value => new(high, low);

    public int Bits => IsV6 ? 128 : 32;

    /// <summary>The IPv4 address behind <c>::ffff:a.b.c.d</c>; any other address unchanged.</summary>
    public Address Unmapped => IsV6 && high == 0 && low >> 32 == 0xffff ? V4((uint)low) : this;

    public static Address V4(uint value) => new(value, isV6: false);

    public static Address V6(UInt128 value) => new(value, isV6: true);

    /// <summary>From 4 or 16 bytes in network order.</summary>
    public static Address FromBytes(ReadOnlySpan<byte> bytes) =>
        bytes.Length == 4 ? V4(BinaryPrimitives.ReadUInt32BigEndian(bytes)) : V6(BinaryPrimitives.ReadUInt128BigEndian(bytes));

    public static Address From(IPAddress address)
    {
        Span<byte> bytes = stackalloc byte[16];
        address.TryWriteBytes(bytes, out var length);
        return FromBytes(bytes[..length]);
    }

    public static Address Parse(string text) =>
        TryParse(text, out var address) ? address : throw new FormatException($"{Text.Quote(text)} is not an IP address");

    /// <summary>Stricter than <see cref="IPAddress"/>: no short, octal or hex IPv4, no brackets, port or zone.</summary>
    public static bool TryParse(ReadOnlySpan<char> text, out Address address)
    {
        address = default;
        var lastColon = text.LastIndexOf(':');
        if (lastColon < 0)
            return TryParseV4(text, out address);
        if (text.ContainsAnyExcept(V6Characters) || (text.Contains('.') && !TryParseV4(text[(lastColon + 1)..], out _)))
            return false;
        if (!IPAddress.TryParse(text, out var parsed) || parsed.AddressFamily != AddressFamily.InterNetworkV6)
            return false;
        address = From(parsed);
        return true;
    }

    /// <summary>Writes 4 or 16 bytes in network order and returns their count.</summary>
    public int WriteBytes(Span<byte> destination)
    {
        if (IsV6)
            BinaryPrimitives.WriteUInt128BigEndian(destination, Value);
        else
            BinaryPrimitives.WriteUInt32BigEndian(destination, (uint)low);
        return Bits / 8;
    }

    public IPAddress ToIPAddress()
    {
        Span<byte> bytes = stackalloc byte[16];
        return new IPAddress(bytes[..WriteBytes(bytes)]);
    }

    public int CompareTo(Address other) => (IsV6, high, low).CompareTo((other.IsV6, other.high, other.low));

    public override string ToString() =>
        IsV6 ? ToIPAddress().ToString() : $"{(byte)(low >> 24)}.{(byte)(low >> 16)}.{(byte)(low >> 8)}.{(byte)low}";

    public static bool operator <(Address left, Address right) => left.CompareTo(right) < 0;

    public static bool operator >(Address left, Address right) => left.CompareTo(right) > 0;

    public static bool operator <=(Address left, Address right) => left.CompareTo(right) <= 0;

    public static bool operator >=(Address left, Address right) => left.CompareTo(right) >= 0;

    internal Address With(UInt128 value) => new(value, IsV6);

    private static bool TryParseV4(ReadOnlySpan<char> text, out Address address)
    {
        address = default;
        var (value, octets) = (0u, 0);
        foreach (var part in text.Split('.'))
        {
            if (++octets > 4 || !Text.TryParseDecimal(text[part], 255, out var octet))
                return false;
            value = value << 8 | (uint)octet;
        }
        address = V4(value);
        return octets == 4;
    }
}
