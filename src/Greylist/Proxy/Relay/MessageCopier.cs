using Greylist.Proxy.Smtp;
using Greylist.Runtime;

namespace Greylist.Proxy.Relay;

/// <param name="Reply">
/// The backend's answer. Null if the backend failed, or if the client's connection has come to its end.
/// </param>
/// <param name="Fault">How the backend failed. The client has then sent its whole message, and awaits a reply.</param>
internal sealed record MessageOutcome(Reply? Reply, long Size, string? Fault = null);

/// <summary>
/// Streams a handed-over message to the backend, and makes sure that we and the backend agree on where it ends.
/// </summary>
internal static class MessageCopier
{
    private const int BufferSize = 64 * 1024;

    private static readonly TimeSpan BlockLimit = TimeSpan.FromMinutes(5);

    /// <summary>For a stranger's whole message, and for the rest of one that can no longer be delivered.</summary>
    private static readonly TimeSpan WholeLimit = TimeSpan.FromMinutes(30);

    private static readonly byte[] Dot = [(byte)'.'];

    /// <param name="onDoubling">Called for the first dot that is doubled.</param>
    public static async Task<MessageOutcome> CopyAsync(
        Link client, LineBuffer input, BackendLink backend, Trust trust, Action? onDoubling)
    {
        var (scanner, size) = (new MessageScanner(), 0L);
        string? fault = null;
        client.Allow(WholeLimit);
        while (true)
        {
            var (length, finding) = scanner.Scan(input.Unread.Span);
            await SendAsync(input.Unread[..length]);
            input.Skip(length);
            size += length;
            switch (finding)
            {
                case MessageScanner.Finding.End:
                    client.AllowAnyTime();
                    return await FinishAsync(backend, size - 3, fault);

                // A client that has passed would be relayed untouched next time, so the backend may as well judge its bytes now.
                case MessageScanner.Finding.DoubtfulDot when trust == Trust.Passed && fault is null:
                    if (await backend.Link.WriteAsync(input.Unread))
                        await ByteCopier.RunAsync(client, backend.Link);
                    return new MessageOutcome(null, size);

                // Stuffed, the dot ends nothing. A backend that saw a line start before it takes the extra dot off again.
                case MessageScanner.Finding.DoubtfulDot:
                    onDoubling?.Invoke();
                    onDoubling = null;
                    await SendAsync(Dot);
                    break;

                default:
                    if (trust != Trust.Stranger && fault is null)
                        client.Allow(BlockLimit);
                    var count = await client.ReadAsync(input.Space(BufferSize));
                    if (trust != Trust.Stranger && fault is null)
                        client.Allow(WholeLimit);
                    if (count <= 0)
                        return new MessageOutcome(null, size);
                    input.Received(count);
                    break;
            }
        }

        // After a fault the rest of the message is read and dropped, so that the client will hear our 451.
        async ValueTask SendAsync(ReadOnlyMemory<byte> bytes)
        {
            try
            {
                if (fault is null)
                    await backend.WriteAsync(bytes, BlockLimit);
            }
            catch (BackendException error)
            {
                fault = $"{error.Message} during the message";
            }
        }
    }

    private static async Task<MessageOutcome> FinishAsync(BackendLink backend, long size, string? fault)
    {
        if (fault is not null)
            return new MessageOutcome(null, size, fault);
        try
        {
            // Giving up before the client does would have it deliver twice.
            backend.Events?.ClientSaid(".");
            var answer = await backend.ReadReplyAsync(ByteCopier.IdleLimit, (events, reply) => events.MessageEnded(reply, size));
            return new MessageOutcome(answer, size);
        }
        catch (BackendException error)
        {
            return new MessageOutcome(null, size, $"{error.Message} after the message");
        }
    }
}
