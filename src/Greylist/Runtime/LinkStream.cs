namespace Greylist.Runtime;

/// <summary>
/// A link as the stream that <see cref="System.Net.Security.SslStream"/> wants. Any thread may call it, and the link itself
/// is touched only on the loop. A dropped connection is an exception here.
/// </summary>
internal sealed class LinkStream(EventLoop loop, Link link, ReadOnlyMemory<byte> alreadyRead) : Stream
{
    private readonly int loopThread = Environment.CurrentManagedThreadId;

    /// <summary>SslStream waits with an empty read, so that an idle session holds this small buffer and not a large one.</summary>
    private readonly byte[] ahead = new byte[512];
    private ReadOnlyMemory<byte> unread = alreadyRead;

    /// <summary>Whether what the reader does with the input is <see cref="HeavyWork"/>.</summary>
    public bool ReadsOffLoop { get; set; }

    public override bool CanRead => true;

    public override bool CanWrite => true;

    public override bool CanSeek => false;

    public override long Length => throw new NotSupportedException();

    public override long Position { get => throw new NotSupportedException(); set => throw new NotSupportedException(); }

    private bool IsOnLoop => Environment.CurrentManagedThreadId == loopThread;

    public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
    {
        // A handshake is short, and its hello is better read in one piece.
        if (buffer.IsEmpty && ReadsOffLoop)
            return 0;
        var count = Take(buffer.Span);
        if (count == 0 && unread.IsEmpty)
        {
            if (!EnterLoop())
                await Task.Yield();
            count = await link.ReadAsync(buffer.IsEmpty ? ahead : buffer);
            if (buffer.IsEmpty && count > 0)
                (unread, count) = (ahead.AsMemory(0, count), 0);
        }
        LeaveLoop();
        if (ReadsOffLoop && IsOnLoop && count > 0)
            await default(HeavyWork);
        return count == Link.Failed ? throw Dropped() : count;
    }

    public override async ValueTask WriteAsync(ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default)
    {
        if (!EnterLoop())
            await Task.Yield();
        if (!await link.WriteAsync(buffer))
            throw Dropped();
        LeaveLoop();
    }

    /// <summary>SslStream writes only a last alert in this way, which is not worth waiting for.</summary>
    public override void Write(byte[] buffer, int offset, int count) =>
        loop.Post(alert => link.TryWrite((byte[])alert!), buffer[offset..(offset + count)]);

    public override Task FlushAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public override void Flush()
    {
    }

    public override int Read(byte[] buffer, int offset, int count) => throw new NotSupportedException();

    public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

    public override void SetLength(long value) => throw new NotSupportedException();

    /// <summary>
    /// SslStream awaits without a context. .NET resumes such code in place only on a thread that has no context either, and
    /// would otherwise send each record through the thread pool. The thread gets its context back when the async method ends.
    /// </summary>
    private static void LeaveLoop() => SynchronizationContext.SetSynchronizationContext(null);

    /// <summary>Whether this is the loop's thread. If not, the next await leads there.</summary>
    private bool EnterLoop()
    {
        SynchronizationContext.SetSynchronizationContext(loop);
        return IsOnLoop;
    }

    private int Take(Span<byte> buffer)
    {
        var count = Math.Min(buffer.Length, unread.Length);
        unread.Span[..count].CopyTo(buffer);
        unread = unread[count..];
        return count;
    }

    private IOException Dropped() => new(
        link.IsClosed || link.Interruption != Interruption.None ? "it did not finish in time" : "it closed the connection");
}
