using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;
using System.Text;

namespace Greylist.Testing;

/// <summary>A query that a <see cref="TestDns"/> received. The name is in lower case, without a final dot.</summary>
public sealed record DnsQuery(string Name, string Type, bool OverTcp, int UdpPayload);

/// <summary>A DNS server on loopback, UDP and TCP, that answers like a recursive resolver from master-file lines.</summary>
public sealed class TestDns : IDisposable
{
    private const string Everything = "*";
    private const byte ServerFailure = 2;
    private const byte NoSuchName = 3;

    private static readonly Dictionary<string, byte> Types =
        new() { ["A"] = 1, ["NS"] = 2, ["CNAME"] = 5, ["PTR"] = 12, ["MX"] = 15, ["TXT"] = 16, ["AAAA"] = 28 };

    private readonly Socket udp =
        new(AddressFamily.InterNetwork, SocketType.Dgram, ProtocolType.Udp) { ReceiveBufferSize = 1 << 20 };
    private readonly Socket tcp = new(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
    private readonly ConcurrentQueue<DnsQuery> queries = new();
    private readonly ConcurrentDictionary<(string Name, string Type), Fault> faults = new();
    private volatile TestZone zone;
    private volatile TaskCompletionSource held;
    private int dropped;

    /// <param name="zoneText">
    /// Lines such as <c>example.com. 300 IN TXT "v=spf1 -all"</c>; A, AAAA, MX, PTR, CNAME and wildcards too.
    /// </param>
    public TestDns(string zoneText, int? port = null)
    {
        zone = new TestZone(zoneText);
        Endpoint = new Net.Endpoint(Net.Address.Parse("127.0.0.1"), port ?? Ports.Next());
        udp.Bind(Endpoint.ToIPEndPoint());
        tcp.Bind(Endpoint.ToIPEndPoint());
        tcp.Listen();
        Serve(ReceiveAsync);
        Serve(AcceptAsync);
    }

    private enum Fault
    {
        None,
        ServerFailure,
        Silence,
    }

    public Net.Endpoint Endpoint { get; }

    /// <summary>Every query so far, in order of arrival.</summary>
    public IReadOnlyList<DnsQuery> Queries => [.. queries];

    /// <summary>How many queries have been left unanswered.</summary>
    public int Dropped => Volatile.Read(ref dropped);

    /// <summary>Off, it answers a CNAME alone and leaves the client to follow it.</summary>
    public bool FollowsAliases { get; set; } = true;

    /// <summary>On, it closes each TCP connection after one reply.</summary>
    public bool HangsUp { get; set; }

    /// <summary>A response code for every query that uses EDNS, sent as a bare header as old servers do.</summary>
    public byte? EdnsRefusal { get; set; }

    /// <summary>How long each answer takes.</summary>
    public TimeSpan Delay { get; set; }

    /// <summary>Turns a UDP reply into the datagrams that are really sent.</summary>
    public Func<byte[], byte[][]> Tamper { get; set; } = reply => [reply];

    public void Replace(string zoneText) => zone = new TestZone(zoneText);

    /// <summary>Answers SERVFAIL for a name, or for every name; for one type, or for every type.</summary>
    public void Fail(string name = Everything, string type = Everything) =>
        faults[(TestZone.Canonical(name), type)] = Fault.ServerFailure;

    /// <summary>Gives no answer for a name, or for every name; for one type, or for every type.</summary>
    public void Drop(string name = Everything, string type = Everything) =>
        faults[(TestZone.Canonical(name), type)] = Fault.Silence;

    /// <summary>Ends all failing and dropping.</summary>
    public void Heal() => faults.Clear();

    /// <summary>Keeps back UDP replies until <see cref="Release"/>. Queries are still logged.</summary>
    public void Hold() => held = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);

    public void Release() => Interlocked.Exchange(ref held, null)?.SetResult();

    public void Dispose()
    {
        udp.Dispose();
        tcp.Dispose();
    }

    private static void Serve(Func<Task> work) => Task.Run(async () =>
    {
        try
        {
            await work();
        }
        catch (Exception error) when (error is SocketException or ObjectDisposedException or IOException)
        {
            // The client left, or the test is over.
        }
    });

    private async Task ReceiveAsync()
    {
        var buffer = new byte[4096];
        while (true)
        {
            var received = await udp.ReceiveFromAsync(buffer, new IPEndPoint(IPAddress.Any, 0));
            var turn = held?.Task ?? Task.Delay(Delay);
            if (Respond(buffer[..received.ReceivedBytes], overTcp: false) is not { } reply)
                continue;
            Serve(async () =>
            {
                await turn;
                foreach (var datagram in Tamper(reply))
                    await udp.SendToAsync(datagram, received.RemoteEndPoint);
            });
        }
    }

    private async Task AcceptAsync()
    {
        while (true)
        {
            var client = await tcp.AcceptAsync();
            Serve(async () =>
            {
                using var stream = new NetworkStream(client, ownsSocket: true);
                for (var length = new byte[2]; ;)
                {
                    await stream.ReadExactlyAsync(length);
                    var query = new byte[length[0] << 8 | length[1]];
                    await stream.ReadExactlyAsync(query);
                    await Task.Delay(Delay);
                    if (Respond(query, overTcp: true) is { } reply)
                        await stream.WriteAsync((byte[])[.. Short(reply.Length), .. reply]);
                    if (HangsUp)
                        return;
                }
            });
        }
    }

    private byte[] Respond(byte[] packet, bool overTcp)
    {
        var (labels, at) = (new List<string>(), 12);
        for (; packet[at] > 0; at += packet[at] + 1)
            labels.Add(Encoding.Latin1.GetString(packet, at + 1, packet[at]));
        var type = Types.FirstOrDefault(known => known.Value == packet[at + 2]).Key ?? "OTHER";
        var payload = packet[11] > 0 ? packet[at + 8] << 8 | packet[at + 9] : 512;
        var query = new DnsQuery(TestZone.Canonical(string.Join('.', labels)), type, overTcp, payload);
        var (code, records) = Resolve(query);
        queries.Enqueue(query);
        if (packet[11] > 0 && EdnsRefusal is { } refusal)
            return [packet[0], packet[1], 0x81, refusal, 0, 0, 0, 0, 0, 0, 0, 0];
        if (records is null)
        {
            Interlocked.Increment(ref dropped);
            return null;
        }

        byte[] Header(byte flags, int answers) =>
            [packet[0], packet[1], flags, (byte)(0x80 | code), 0, 1, .. Short(answers), 0, 0, 0, 0];
        var question = packet[12..(at + 5)];
        byte[] reply = [.. Header(0x81, records.Count), .. question, .. records.SelectMany(record => Encode(record, query.Name))];
        return overTcp || reply.Length <= payload ? reply : [.. Header(0x83, 0), .. question];
    }

    /// <summary>The response code and the answer section, which is null for silence.</summary>
    private (byte Code, List<ZoneRecord> Records) Resolve(DnsQuery query)
    {
        List<ZoneRecord> answers = [];
        for (var name = query.Name; !answers.Exists(alias => alias.Name == name); name = answers[^1].Target)
        {
            (string, string)[] keys =
                [(name, query.Type), (name, Everything), (Everything, query.Type), (Everything, Everything)];
            if (keys.Max(key => faults.GetValueOrDefault(key)) is not Fault.None and var fault)
                return (ServerFailure, fault == Fault.Silence ? null : []);
            var records = zone.At(name);
            var found = records.FindAll(record => record.Type == query.Type || record.Type == "CNAME");
            answers.AddRange(found);
            if (found is not [{ Type: "CNAME" }] || !FollowsAliases)
                return (records.Count == 0 ? NoSuchName : (byte)0, answers);
        }
        return (ServerFailure, []);
    }

    private static byte[] Encode(ZoneRecord record, string asked) =>
    [
        .. record.Name == asked ? [0xc0, 12] : TestZone.WireName(record.Name),
        0, Types[record.Type], 0, 1, .. Short(record.Ttl >> 16), .. Short(record.Ttl), .. Short(record.Data.Length),
        .. record.Data,
    ];

    private static byte[] Short(int value) => [(byte)(value >> 8), (byte)value];
}
