using System.Buffers.Binary;
using System.Text;

namespace Greylist.Runtime;

/// <summary>Who connected, and to where.</summary>
internal readonly record struct Origin(Endpoint Client, Endpoint Server);

/// <summary>HAProxy's PROXY protocol, versions 1 and 2.</summary>
internal static class ProxyHeader
{
    /// <summary>A header with more extension data than this is refused.</summary>
    public const int Longest = 4096;

    private const int ShortestV1 = 15;
    private const int LongestV1 = 107;
    private const int FixedPartV2 = 16;

    private static ReadOnlySpan<byte> SignatureV2 => "\r\n\r\n\0\r\nQUIT\n"u8;

    public static byte[] V1(Origin origin)
    {
        var (client, server) = InOneFamily(origin);
        return Encoding.ASCII.GetBytes(
            $"PROXY {(client.IsV6 ? "TCP6" : "TCP4")} {client} {server} {origin.Client.Port} {origin.Server.Port}\r\n");
    }

    public static byte[] V2(Origin origin)
    {
        var (client, server) = InOneFamily(origin);
        var size = client.Bits / 8;
        var header = new byte[FixedPartV2 + (2 * size) + 4];
        SignatureV2.CopyTo(header);
        (header[12], header[13], header[15]) = (0x21, (byte)(client.IsV6 ? 0x21 : 0x11), (byte)(header.Length - FixedPartV2));
        client.WriteBytes(header.AsSpan(FixedPartV2));
        server.WriteBytes(header.AsSpan(FixedPartV2 + size));
        BinaryPrimitives.WriteUInt16BigEndian(header.AsSpan(^4), (ushort)origin.Client.Port);
        BinaryPrimitives.WriteUInt16BigEndian(header.AsSpan(^2), (ushort)origin.Server.Port);
        return header;
    }

    /// <summary>
    /// How many more bytes certainly belong to the header; 0 when it is whole. Reading no more than that leaves
    /// whatever follows the header in the socket. Bytes that start no header are a <see cref="FormatException"/>.
    /// </summary>
    public static int Missing(ReadOnlySpan<byte> start)
    {
        if (Begins(start, "PROXY "u8))
        {
            return start.EndsWith("\r\n"u8) ? 0
                : start.Contains((byte)'\n') ? throw new FormatException("the PROXY line is malformed")
                : start.Length < LongestV1 ? Math.Max(1, ShortestV1 - start.Length)
                : throw new FormatException($"the PROXY line is longer than {LongestV1} bytes");
        }
        if (!Begins(start, SignatureV2))
            throw new FormatException("it did not begin with a PROXY header");
        var length = FixedPartV2 + (start.Length < FixedPartV2 ? 0 : BinaryPrimitives.ReadUInt16BigEndian(start[14..]));
        return length <= Longest
            ? length - start.Length
            : throw new FormatException($"the PROXY header is longer than {Longest} bytes");
    }

    /// <summary>Reads a whole header. Null for one that names no client, such as a balancer's health check.</summary>
    public static Origin? Parse(ReadOnlySpan<byte> header) => header[0] == 'P' ? ParseV1(header) : ParseV2(header);

    private static Origin? ParseV1(ReadOnlySpan<byte> header) => Encoding.Latin1.GetString(header[..^2]).Split(' ') switch
    {
        [_, "UNKNOWN", ..] => null,
        [_, ("TCP4" or "TCP6") and var family, var client, var server, var clientPort, var serverPort] =>
            new Origin(ParseEndpoint(client, clientPort, family), ParseEndpoint(server, serverPort, family)),
        _ => throw new FormatException("the PROXY line is malformed"),
    };

    private static Endpoint ParseEndpoint(string host, string port, string family) =>
        Address.TryParse(host, out var address) && address.IsV6 == (family == "TCP6")
            && Text.TryParseDecimal(port, 65535, out var number)
            ? new Endpoint(address.Unmapped, number)
            : throw new FormatException($"the PROXY line has a bad address or port: {Text.Quote($"{host} {port}")}");

    private static Origin? ParseV2(ReadOnlySpan<byte> header)
    {
        if (header[12] is not (0x20 or 0x21))
            throw new FormatException("the PROXY header has an unknown version or command");
        if (header[12] == 0x20 || header[13] is not (0x11 or 0x21))
            return null;
        var size = header[13] == 0x11 ? 4 : 16;
        var body = header[FixedPartV2..];
        if (body.Length < (2 * size) + 4)
            throw new FormatException("the PROXY header is too short for its addresses");
        var ports = body[(2 * size)..];
        return new Origin(ReadEndpoint(body[..size], ports), ReadEndpoint(body.Slice(size, size), ports[2..]));
    }

    private static Endpoint ReadEndpoint(ReadOnlySpan<byte> address, ReadOnlySpan<byte> port) =>
        new(Address.FromBytes(address).Unmapped, BinaryPrimitives.ReadUInt16BigEndian(port));

    private static bool Begins(ReadOnlySpan<byte> start, ReadOnlySpan<byte> signature) =>
        start.CommonPrefixLength(signature) == Math.Min(start.Length, signature.Length);

    /// <summary>A header has one family, and it is the client's address that matters.</summary>
    private static (Address Client, Address Server) InOneFamily(Origin origin)
    {
        var (client, server) = (origin.Client.Address, origin.Server.Address);
        return (client, client.IsV6 == server.IsV6 ? server : client.IsV6 ? Address.V6(0) : Address.V4(0));
    }
}
