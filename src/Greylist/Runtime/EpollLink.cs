using System.Threading.Tasks.Sources;

namespace Greylist.Runtime;

/// <summary>A bare descriptor. It joins epoll only when it first has to wait, which a tarpitted client never does.</summary>
internal sealed class EpollLink(EpollLoop loop, int descriptor, Endpoint remote) : Link(loop, remote), EpollLoop.IWaiter
{
    /// <summary>After this many reads without waiting, the other sessions get a turn.</summary>
    private const int LongestStreak = 16;

    private Wait? reading;
    private Wait? writing;
    private bool registered;
    private bool mayHaveInput;
    private bool peerEnded;
    private bool closesNext;
    private byte streak;

    public override Endpoint Local =>
        IsClosed ? default : OriginalDestination.Of(descriptor, Remote) ?? Libc.LocalEndpoint(descriptor);

    private EpollLoop Epoll => (EpollLoop)Loop;

    /// <summary>Null once connected, or why not.</summary>
    public async ValueTask<string?> ConnectAsync()
    {
        var result = Libc.Connect(descriptor, Remote);
        if (result == Libc.InProgress)
        {
            // On loopback the handshake is already over, and an empty write shows that without a turn of the loop.
            result = Libc.Send(descriptor, []);
            if (result == Libc.TryAgain)
            {
                if (await WaitFor(ref writing) == Failed)
                    return "Connection timed out";
                result = Libc.PendingError(descriptor);
            }
        }
        return result < 0 ? Libc.Describe(result) : null;
    }

    /// <summary>Not an async method, which would allocate for every wait: <see cref="Ready"/> finishes the read.</summary>
    public override ValueTask<int> ReadAsync(Memory<byte> buffer)
    {
        if (Interruption != Interruption.None || IsClosed)
            return new(Failed);
        if (++streak > LongestStreak)
            return ReadInTurnAsync(buffer);
        // epoll reports input that is already there when a descriptor joins, so the first read may wait too.
        if (mayHaveInput && TryRead(buffer.Span) is var count and not WouldBlock)
            return new(count);
        streak = 0;
        return WaitFor(ref reading, buffer);
    }

    public override ValueTask<bool> WriteAsync(ReadOnlyMemory<byte> bytes)
    {
        var count = bytes.IsEmpty ? 0 : TryWrite(bytes.Span);
        return count == bytes.Length ? new(true) : WriteRestAsync(bytes, count);
    }

    public override int TryRead(Span<byte> buffer)
    {
        var count = IsClosed ? Failed : Outcome(Libc.Receive(descriptor, buffer));
        // A short read has emptied the socket, which spares the call that would only say so.
        mayHaveInput = count == buffer.Length || count is 0 or Failed || peerEnded;
        return count;
    }

    public override int TryWrite(ReadOnlySpan<byte> bytes) =>
        IsClosed ? Failed : Outcome(Libc.Send(descriptor, bytes, more: closesNext));

    public override void HoldOutputForClose() => closesNext = true;

    public override void EndOutput()
    {
        if (!IsClosed)
            Libc.EndOutput(descriptor);
    }

    public override void LimitReceiveBuffer(int bytes)
    {
        if (!IsClosed)
            Libc.SetReceiveBuffer(descriptor, bytes);
    }

    public void Ready(uint events)
    {
        peerEnded |= (events & Libc.EpollEnded) != 0;
        mayHaveInput |= (events & (Libc.EpollIn | Libc.EpollEnded)) != 0;
        if ((events & (Libc.EpollOut | Libc.EpollEnded)) != 0)
            writing?.End(0);
        if (mayHaveInput && reading is { IsAwaited: true } && TryRead(reading.Buffer.Span) is var count and not WouldBlock)
            reading.End(count);
    }

    protected override void FailWaiters()
    {
        writing?.End(Failed);
        reading?.End(Failed);
    }

    protected override void Close()
    {
        Epoll.Remove(descriptor, closing: true);
        Libc.Close(descriptor);
    }

    private static int Outcome(int result) =>
        result >= 0 ? result : result is Libc.TryAgain or Libc.Interrupted ? WouldBlock : Failed;

    private async ValueTask<int> ReadInTurnAsync(Memory<byte> buffer)
    {
        streak = 0;
        await Task.Yield();
        return await ReadAsync(buffer);
    }

    /// <param name="count">What the first try to write the bytes has returned.</param>
    private async ValueTask<bool> WriteRestAsync(ReadOnlyMemory<byte> bytes, int count)
    {
        for (; count != bytes.Length; count = TryWrite(bytes.Span))
        {
            if (count >= 0)
                bytes = bytes[count..];
            else if (count == Failed || Interruption != Interruption.None || await WaitFor(ref writing) == Failed)
                return false;
        }
        return true;
    }

    private ValueTask<int> WaitFor(ref Wait? wait, Memory<byte> buffer = default)
    {
        registered = registered || Epoll.Add(descriptor, this, Libc.EpollIn | Libc.EpollOut | Libc.EpollEnded | Libc.EpollEdge);
        return registered ? (wait ??= new Wait()).Begin(buffer) : new(Failed);
    }

    /// <summary>A reusable wait that resumes its waiter in place, since it is ended on the loop's own thread.</summary>
    private sealed class Wait : IValueTaskSource<int>
    {
        private ManualResetValueTaskSourceCore<int> core;

        public bool IsAwaited { get; private set; }

        /// <summary>Where a read is to go.</summary>
        public Memory<byte> Buffer { get; private set; }

        public ValueTask<int> Begin(Memory<byte> buffer)
        {
            core.Reset();
            (IsAwaited, Buffer) = (true, buffer);
            return new ValueTask<int>(this, core.Version);
        }

        public void End(int result)
        {
            if (!IsAwaited)
                return;
            (IsAwaited, Buffer) = (false, default);
            core.SetResult(result);
        }

        public int GetResult(short token) => core.GetResult(token);

        public ValueTaskSourceStatus GetStatus(short token) => core.GetStatus(token);

        public void OnCompleted(
            Action<object?> continuation, object? state, short token, ValueTaskSourceOnCompletedFlags flags) =>
            core.OnCompleted(continuation, state, token, ValueTaskSourceOnCompletedFlags.None);
    }
}
