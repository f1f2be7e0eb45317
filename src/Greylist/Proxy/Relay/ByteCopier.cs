using System.Buffers;
using Greylist.Runtime;

namespace Greylist.Proxy.Relay;

/// <summary>
/// Copies both ways, untouched, until both sides have ended. The end of one direction is passed on as a half-close.
/// </summary>
internal static class ByteCopier
{
    /// <summary>Longer than the 10 minutes that RFC 5321 section 4.5.3.2.6 gives a server after the final dot.</summary>
    public static readonly TimeSpan IdleLimit = TimeSpan.FromMinutes(15);

    /// <summary>Once the backend has ended, the client has only its last words to read.</summary>
    private static readonly TimeSpan PartingLimit = TimeSpan.FromSeconds(30);

    private const int MessageBuffer = 128 * 1024;

    /// <summary>Most messages fit, and then take one read and one write.</summary>
    private const int FirstBuffer = 16 * 1024;

    private const int ReplyBuffer = 4096;

    public static async Task RunAsync(Link client, Link backend)
    {
        var backendEnded = false;
        Renew();
        var upstream = UpstreamAsync();
        await CopyAsync(backend, client, ReplyBuffer, Renew);
        backendEnded = true;
        backend.Dispose();
        if (upstream.IsCompleted)
            return;
        client.Allow(PartingLimit);
        client.EndOutput();
        await upstream;

        async Task UpstreamAsync()
        {
            var end = await CopyAsync(client, backend, MessageBuffer, Renew);
            // A backend that has stopped reading may still have a reply for the client.
            if (end == End.SourceFailed)
                backend.Dispose();
            else
                backend.EndOutput();
        }

        void Renew()
        {
            if (backendEnded)
                return;
            client.Allow(IdleLimit);
            backend.Allow(IdleLimit);
        }
    }

    private static async Task<End> CopyAsync(Link from, Link to, int bufferSize, Action onProgress)
    {
        var buffer = ArrayPool<byte>.Shared.Rent(Math.Min(bufferSize, FirstBuffer));
        try
        {
            while (true)
            {
                var count = await from.ReadAsync(buffer);
                if (count <= 0)
                    return count == 0 ? End.SourceEnded : End.SourceFailed;
                onProgress();
                if (!await to.WriteAsync(buffer.AsMemory(0, count)))
                    return End.DestinationFailed;
                // Only a connection that carries a message earns the large buffer.
                if (count == buffer.Length && count < bufferSize)
                {
                    ArrayPool<byte>.Shared.Return(buffer);
                    buffer = ArrayPool<byte>.Shared.Rent(bufferSize);
                }
            }
        }
        finally
        {
            ArrayPool<byte>.Shared.Return(buffer);
        }
    }

    private enum End
    {
        SourceEnded,
        SourceFailed,
        DestinationFailed,
    }
}
