using Greylist.Proxy.Smtp;
using Greylist.Runtime;

namespace Greylist.Proxy.Relay;

/// <param name="Reply">
/// The backend's answer. Null if the backend failed, or if the client's connection has come to its end.
/// </param>
/// <param name="Fault">How the backend failed. The client has then sent its whole message, and awaits a reply.</param>
internal sealed record MessageOutcome(Reply? Reply, long Size, string? Fault = null)
{
    /// <summary>The message ended with a bare line end, so the backend may have read more or fewer commands than we.</summary>
    public bool EndedOddly { get; init; }
}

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

    /// <param name="onDoubt">Called for the first doubtful dot that is doubled, or at which we stop following.</param>
    public static async Task<MessageOutcome> CopyAsync(
        Link client, LineBuffer input, BackendLink backend, Trust trust, Action? onDoubt)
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
                    onDoubt?.Invoke();
                    if (await backend.Link.WriteAsync(input.Unread))
                        await ByteCopier.RunAsync(client, backend.Link);
                    return new MessageOutcome(null, size);

                // The backend decides whether this is the end. Nothing behind it is sent, so nothing can be smuggled.
                case MessageScanner.Finding.DoubtfulDot when MessageScanner.MeantAsEnd(input.Unread.Span) is > 0 and var lineEnd:
                    await SendAsync(input.Unread[..lineEnd]);
                    input.Skip(lineEnd);
                    client.AllowAnyTime();
                    return await FinishAsync(backend, size - 1, fault) with { EndedOddly = true };

                // Stuffed, the dot ends nothing. A backend that saw a line start before it takes the extra dot off again.
                case MessageScanner.Finding.DoubtfulDot:
                    onDoubt?.Invoke();
                    onDoubt = null;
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

    /// <summary>Passes on exactly so many bytes. False if the client did not send them.</summary>
    public static async Task<bool> CopyCountedAsync(Link client, LineBuffer input, BackendLink backend, long left)
    {
        while (true)
        {
            var length = (int)Math.Min(left, input.Unread.Length);
            await backend.WriteAsync(input.Unread[..length], BlockLimit);
            input.Skip(length);
            if ((left -= length) == 0)
                return true;
            client.Allow(BlockLimit);
            var count = await client.ReadAsync(input.Space(BufferSize));
            client.AllowAnyTime();
            if (count <= 0)
                return false;
            input.Received(count);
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
