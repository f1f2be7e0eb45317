using System.Buffers;
using System.Net.Sockets;

namespace Greylist.Spf;

/// <summary>
/// Puts a question to the servers until one answers. DnsClient decodes the replies, but the sockets are ours: its
/// LookupClient takes a datagram from any source, draws guessable IDs, and cannot see that a port is closed.
/// </summary>
internal sealed class DnsExchange(IReadOnlyList<Endpoint> servers, TimeProvider time)
{
    public const int MostAliases = 8;
    public static readonly string TooManyAliases = $"gave a CNAME loop, or a chain of more than {MostAliases}";

    private const int LargestDatagram = 4096;
    private static readonly TimeSpan[] Waits = [TimeSpan.FromSeconds(1), TimeSpan.FromSeconds(2), TimeSpan.FromSeconds(4)];

    // The server that answered last is asked first, so that a dead one costs its wait only once.
    private volatile int preferred;

    public IReadOnlyList<Endpoint> Servers => servers;

    public async Task<Answer> AskAsync(Question question)
    {
        var answer = await AskInTurnAsync(question);
        for (var hops = 0; answer.Alias is { } alias; hops++)
        {
            if (hops == MostAliases)
                return Answer.Failed($"the resolver {TooManyAliases}");
            var next = question with { Name = alias };
            var rest = next.CanBeAsked ? await AskInTurnAsync(next) : Answer.NoSuchName;
            answer = rest.Lifetime < answer.Lifetime ? rest : rest with { Lifetime = answer.Lifetime };
        }
        return answer;
    }

    private async Task<Answer> AskInTurnAsync(Question question)
    {
        var first = preferred;
        for (var attempt = 1; ; attempt++)
        {
            var index = (first + attempt - 1) % servers.Count;
            using var deadline = new CancellationTokenSource(Waits[Math.Min(attempt, Waits.Length) - 1], time);
            var answer = await AskServerAsync(servers[index], question, deadline.Token);
            if (answer.Failure is null)
            {
                preferred = index;
                return answer;
            }
            // Silence may be a lost packet and is worth another try. An error would only be repeated.
            if (attempt >= servers.Count && (attempt >= Waits.Length || !deadline.IsCancellationRequested))
                return Answer.Failed($"{servers[index]} {answer.Failure}");
        }
    }

    private static async Task<Answer> AskServerAsync(Endpoint server, Question question, CancellationToken deadline)
    {
        // A GUID comes from the kernel's random source. RandomNumberGenerator would load OpenSSL, and slow the start.
        var packet = new DnsPacket(question, BitConverter.ToUInt16(Guid.NewGuid().ToByteArray()));
        try
        {
            var reply = await OverUdpAsync(server, packet, deadline);
            if (!DnsPacket.IsTruncated(reply) && packet.Read(reply) is { } answer)
                return answer;
            reply = await OverTcpAsync(server, packet, deadline);
            return (packet.IsAnsweredBy(reply) && !DnsPacket.IsTruncated(reply) ? packet.Read(reply) : null)
                ?? Answer.Failed("sent a malformed reply");
        }
        catch (OperationCanceledException)
        {
            return Answer.Failed("did not answer in time");
        }
        catch (Exception error) when (error is SocketException or IOException)
        {
            return Answer.Failed($"cannot be reached: {error.GetBaseException().Message}");
        }
    }

    /// <summary>A socket for each query gives each a random port (RFC 5452). Connecting it shuts out other sources.</summary>
    private static async Task<byte[]> OverUdpAsync(Endpoint server, DnsPacket packet, CancellationToken deadline)
    {
        var endpoint = server.ToIPEndPoint();
        using var socket = new Socket(endpoint.AddressFamily, SocketType.Dgram, ProtocolType.Udp);
        socket.Connect(endpoint);
        await socket.SendAsync(packet.Query, deadline);
        using var buffer = MemoryPool<byte>.Shared.Rent(LargestDatagram);
        while (true)
        {
            var reply = buffer.Memory[..await socket.ReceiveAsync(buffer.Memory, deadline)];
            if (packet.IsAnsweredBy(reply.Span))
                return reply.ToArray();
        }
    }

    private static async Task<byte[]> OverTcpAsync(Endpoint server, DnsPacket packet, CancellationToken deadline)
    {
        var endpoint = server.ToIPEndPoint();
        using var socket = new Socket(endpoint.AddressFamily, SocketType.Stream, ProtocolType.Tcp);
        await socket.ConnectAsync(endpoint, deadline);
        await using var stream = new NetworkStream(socket);
        byte[] framed = [(byte)(packet.Query.Length >> 8), (byte)packet.Query.Length, .. packet.Query];
        await stream.WriteAsync(framed, deadline);
        var length = new byte[2];
        await stream.ReadExactlyAsync(length, deadline);
        var reply = new byte[length[0] << 8 | length[1]];
        await stream.ReadExactlyAsync(reply, deadline);
        return reply;
    }
}
