using System.Net.Sockets;
using System.Text;
using Greylist.Runtime.Logging;

namespace Greylist.Monitoring.Status;

/// <summary>One short request and one answer a connection, off the event loop, with everything bounded.</summary>
/// <param name="terminators">Any of these ends a request.</param>
internal sealed class RequestServer(string[] terminators, Func<string, CancellationToken, Task<string>> answer, ILogger log)
{
    public const int MostClients = 16;
    public const int LongestRequest = 8192;

    private static readonly TimeSpan TransferLimit = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan AcceptPause = TimeSpan.FromMilliseconds(250);

    public async Task RunAsync(Socket listener, CancellationToken stop)
    {
        List<(Socket Socket, Task Served)> clients = [];
        while (!stop.IsCancellationRequested)
        {
            try
            {
                var socket = await listener.AcceptAsync(stop);
                clients.RemoveAll(client => client.Served.IsCompleted);
                // The oldest makes way, so that idle connections cannot lock the health check out.
                if (clients.Count == MostClients)
                {
                    clients[0].Socket.Dispose();
                    await clients[0].Served;
                    clients.RemoveAt(0);
                }
                clients.Add((socket, ServeAsync(socket, stop)));
            }
            catch (Exception error) when (error is SocketException or OperationCanceledException)
            {
                // Out of descriptors, most likely.
                await Task.Delay(AcceptPause, stop).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            }
        }
        await Task.WhenAll(clients.Select(client => client.Served));
    }

    private async Task ServeAsync(Socket socket, CancellationToken stop)
    {
        using var deadline = CancellationTokenSource.CreateLinkedTokenSource(stop);
        try
        {
            await using var stream = new NetworkStream(socket);
            deadline.CancelAfter(TransferLimit);
            if (await ReadRequestAsync(stream, deadline.Token) is not { } request)
                return;
            deadline.CancelAfter(Timeout.InfiniteTimeSpan);
            var reply = Encoding.UTF8.GetBytes(await answer(request, stop).WaitAsync(stop));
            deadline.CancelAfter(TransferLimit);
            await stream.WriteAsync(reply, deadline.Token);
        }
        catch (Exception error) when (error is IOException or OperationCanceledException or ObjectDisposedException)
        {
            // The client has gone, or was too slow.
        }
        catch (Exception error)
        {
            log.Error($"internal error in monitoring: {error}");
        }
        finally
        {
            socket.Dispose();
        }
    }

    private async Task<string?> ReadRequestAsync(Stream stream, CancellationToken cancel)
    {
        var bytes = new byte[LongestRequest];
        var length = 0;
        while (length < bytes.Length && await stream.ReadAsync(bytes.AsMemory(length), cancel) is > 0 and var count)
        {
            var request = Encoding.UTF8.GetString(bytes, 0, length += count);
            if (Array.Exists(terminators, end => request.Contains(end, StringComparison.Ordinal)))
                return request;
        }
        return null;
    }
}
