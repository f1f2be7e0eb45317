using System.Net;
using System.Net.Sockets;
using System.Text;

namespace Greylist.Bench;

/// <summary>
/// DNS on port 53 of the benchmarks' namespace, for any number of loopback clients. It computes each answer from the question,
/// since a zone could not name them all. A client's second octet says what it is.
/// </summary>
internal sealed class Resolver : IDisposable
{
    public const string Endpoint = "127.0.0.1:53";

    /// <summary>Passes the SPF record that every name under spf.example has.</summary>
    public const int PassesSpf = 40;

    /// <summary>Has a name of its own, under example.</summary>
    public const int WellNamed = 41;

    /// <summary>Is on the first list, or on both of the others.</summary>
    public const int OnFirstList = 42, OnOtherLists = 43;

    /// <summary>Has a name under exempt.example. Every other client has a provider's name for a home line.</summary>
    public const int Exempt = 44;

    private const int A = 1, Ptr = 12, Txt = 16;

    private readonly Socket socket = new(SocketType.Dgram, ProtocolType.Udp) { ReceiveBufferSize = 1 << 22 };
    private int listQueries;

    public Resolver()
    {
        socket.Bind(IPEndPoint.Parse(Endpoint));
        new Thread(Serve) { IsBackground = true }.Start();
    }

    public static string[] Lists { get; } = ["one.list.example", "two.list.example", "three.list.example"];

    public int ListQueries => Volatile.Read(ref listQueries);

    /// <summary>The client's reverse name. It holds the address in letters, which no rule takes for an address.</summary>
    public static string NameOf(string client)
    {
        var octets = IPAddress.Parse(client).GetAddressBytes();
        var letters = string.Concat(octets.Select(octet => $"{(char)('k' + (octet >> 4))}{(char)('k' + (octet & 15))}"));
        return octets[1] switch
        {
            WellNamed => $"mail.{letters}.example",
            Exempt => $"mail.{letters}.exempt.example",
            _ => $"dsl-{client.Replace('.', '-')}.{letters}.provider.example",
        };
    }

    public void Dispose() => socket.Dispose();

    private void Serve()
    {
        var (query, peer) = (new byte[1500], new SocketAddress(socket.AddressFamily));
        try
        {
            while (socket.ReceiveFrom(query, SocketFlags.None, peer) > 0)
                socket.SendTo(Reply(query), SocketFlags.None, peer);
        }
        catch (Exception error) when (error is SocketException or ObjectDisposedException)
        {
            // The benchmark is over.
        }
    }

    /// <summary>RFC 1035 section 4.1, with one answer that lasts five minutes, or else "no such name".</summary>
    private byte[] Reply(byte[] query)
    {
        var (labels, at) = (new List<string>(), 12);
        for (; query[at] != 0; at += query[at] + 1)
            labels.Add(Encoding.ASCII.GetString(query, at + 1, query[at]).ToLowerInvariant());
        var (type, question) = (query[at + 2], query[12..(at + 5)]);
        return Answer(type, [.. labels]) is { } data
            ? [.. query[..2], 0x81, 0x80, 0, 1, 0, 1, 0, 0, 0, 0, .. question,
                0xc0, 12, 0, type, 0, 1, 0, 0, 1, 44, 0, (byte)data.Length, .. data]
            : [.. query[..2], 0x81, 0x83, 0, 1, 0, 0, 0, 0, 0, 0, .. question];
    }

    private byte[] Answer(int type, string[] name) => (type, name) switch
    {
        (A, [var d, var c, var b, _, var list, "list", "example"]) => IsListed(list, b, $"{b}.{c}.{d}") ? [127, 0, 0, 2] : null,
        (A, ["mail" or ['d', 's', 'l', ..], { Length: 8 } letters, .., "example"]) =>
            [.. letters.Chunk(2).Select(pair => (byte)(((pair[0] - 'k') << 4) + pair[1] - 'k'))],
        (Ptr, [var d, var c, var b, var a, "in-addr", "arpa"]) =>
            [.. NameOf($"{a}.{b}.{c}.{d}").Split('.').SelectMany(Counted), 0],
        (Txt, [.., "spf", "example"]) => Counted($"v=spf1 ip4:127.{PassesSpf}.0.0/16 -all"),
        _ => null,
    };

    private bool IsListed(string list, string second, string lastThree)
    {
        Interlocked.Increment(ref listQueries);
        // Every working list holds 127.0.0.2 (RFC 5782 section 5).
        return lastThree == "0.0.2" || second == $"{(list == "one" ? OnFirstList : OnOtherLists)}";
    }

    private static byte[] Counted(string text) => [(byte)text.Length, .. Encoding.ASCII.GetBytes(text)];
}
