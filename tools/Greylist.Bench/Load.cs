using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using System.Text;

namespace Greylist.Bench;

/// <param name="Dropped">Sessions that did not get a 4xx at RCPT.</param>
/// <param name="SlowestAnswer">The longest wait for the reply to RCPT.</param>
internal sealed record LoadResult(int Dropped, TimeSpan SlowestAnswer);

/// <summary>First attempts, each a new triplet from a loopback address of its own.</summary>
internal static class Load
{
    private static int clients;

    /// <summary>Spread over 32,768 networks of 127.128.0.0/9, in a scattered order.</summary>
    public static string NextClient()
    {
        var (host, network) = Math.DivRem(Interlocked.Increment(ref clients), 1 << 15);
        var scattered = (int)(network * 12_347L % (1 << 15));
        return $"127.{128 + (scattered >> 8)}.{scattered & 255}.{1 + (host % 254)}";
    }

    public static async Task<LoadResult> Attempts(int port, int sessions, int concurrency)
    {
        var workers = await Task.WhenAll(Enumerable.Range(0, concurrency).Select(async _ =>
        {
            var (dropped, slowest) = (0, TimeSpan.Zero);
            while (Interlocked.Decrement(ref sessions) >= 0)
            {
                var waited = await Attempt(port);
                dropped += waited is null ? 1 : 0;
                slowest = waited > slowest ? waited.Value : slowest;
            }
            return new LoadResult(dropped, slowest);
        }));
        return new LoadResult(workers.Sum(worker => worker.Dropped), workers.Max(worker => worker.SlowestAnswer));
    }

    public static async Task<Socket> Connect(int port, string client)
    {
        var socket = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        socket.Bind(new IPEndPoint(IPAddress.Parse(client), 0));
        await socket.ConnectAsync(IPAddress.Loopback, port);
        return socket;
    }

    private static async Task<TimeSpan?> Attempt(int port)
    {
        using var deadline = new CancellationTokenSource(Wait.Limit);
        var (client, buffer) = (NextClient(), new byte[1024]);
        var domain = $"d{client.Replace('.', '-')}.example.net";
        try
        {
            using var socket = await Connect(port, client);
            if (await Ask(null) != '2'
                || await Ask($"EHLO out.{domain}") != '2'
                || await Ask($"MAIL FROM:<news@{domain}>") != '2')
                return null;
            var asked = Stopwatch.GetTimestamp();
            var verdict = await Ask("RCPT TO:<user@example.org>");
            var waited = Stopwatch.GetElapsedTime(asked);
            await Ask("QUIT");
            return verdict == '4' ? waited : null;

            async ValueTask<char> Ask(string command)
            {
                if (command is not null)
                    await socket.SendAsync(Encoding.ASCII.GetBytes(command + "\r\n"), deadline.Token);
                for (var length = 0; await socket.ReceiveAsync(buffer.AsMemory(length), deadline.Token) is > 0 and var count;)
                {
                    var heard = buffer.AsSpan(0, length += count);
                    if (heard[^1] == '\n'
                        && heard[(heard[..^1].LastIndexOf((byte)'\n') + 1)..] is [var kind, _, _, (byte)' ', ..])
                        return (char)kind;
                }
                return default;
            }
        }
        catch (Exception error) when (error is SocketException or OperationCanceledException)
        {
            return null;
        }
    }
}
