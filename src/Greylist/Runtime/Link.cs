namespace Greylist.Runtime;

/// <summary>Why a link stopped waiting for its peer.</summary>
internal enum Interruption
{
    None,
    Timeout,
    Shutdown,
    Evicted,
}

/// <summary>
/// A TCP connection on the <see cref="EventLoop"/>. A dropped connection is routine here,
/// so it is a result and never an exception. One read and one write may be under way at a time.
/// </summary>
internal abstract class Link(EventLoop loop, Endpoint remote) : IDisposable
{
    public const int Failed = -1;
    public const int WouldBlock = -2;

    public Endpoint Remote => remote;

    public abstract Endpoint Local { get; }

    public long Deadline { get; private set; } = long.MaxValue;

    /// <summary>Once set, every read fails. A write is still tried, so that the peer can be told.</summary>
    public Interruption Interruption { get; private set; }

    public bool IsClosed { get; private set; }

    protected EventLoop Loop => loop;

    /// <summary>The count of bytes, 0 at the end of input, or <see cref="Failed"/>.</summary>
    public abstract ValueTask<int> ReadAsync(Memory<byte> buffer);

    /// <summary>Whether all of it was written.</summary>
    public abstract ValueTask<bool> WriteAsync(ReadOnlyMemory<byte> bytes);

    /// <summary>As <see cref="ReadAsync"/>, or <see cref="WouldBlock"/>. Not for TLS.</summary>
    public abstract int TryRead(Span<byte> buffer);

    /// <summary>The count of bytes written, <see cref="WouldBlock"/> or <see cref="Failed"/>. Not for TLS.</summary>
    public abstract int TryWrite(ReadOnlySpan<byte> bytes);

    /// <summary>The link will be closed right after the next write, so one packet may carry both.</summary>
    public virtual void HoldOutputForClose()
    {
    }

    /// <summary>Half-closes: the peer reads the end of input, and may go on sending.</summary>
    public abstract void EndOutput();

    public abstract void LimitReceiveBuffer(int bytes);

    /// <summary>Sets the deadline, at which waiting reads and writes fail.</summary>
    public void Allow(TimeSpan limit)
    {
        if (Deadline == long.MaxValue && !IsClosed)
            loop.Watch(this);
        Deadline = loop.After(limit);
    }

    /// <summary>Lifts the deadline, while it is we who keep the peer waiting.</summary>
    public void AllowAnyTime() => Allow(Duration.Longest);

    public void Interrupt(Interruption reason)
    {
        if (IsClosed)
            return;
        if (Interruption == Interruption.None)
            Interruption = reason;
        FailWaiters();
    }

    /// <summary>Closing with unread input resets the connection, and the peer might lose our last words.</summary>
    public void DiscardInput()
    {
        Span<byte> waste = stackalloc byte[4096];
        for (var reads = 0; reads < 64 && TryRead(waste) > 0; reads++)
        {
        }
    }

    public void Dispose()
    {
        if (IsClosed)
            return;
        IsClosed = true;
        loop.Forget(this);
        Close();
        FailWaiters();
    }

    protected abstract void FailWaiters();

    protected abstract void Close();
}
