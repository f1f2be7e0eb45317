using System.Threading.Tasks.Sources;

namespace Greylist.Runtime;

/// <summary>A bare descriptor. It joins epoll only when it first has to wait, which a tarpitted client never does.</summary>
internal sealed class EpollLink(EpollLoop loop, int descriptor, Endpoint remote) : Link(loop, remote), EpollLoop.IWaiter
{
    /// <summary>After this many reads without waiting, the other sessions get a turn.</summary>
    private const int LongestStreak = 16;

    private Readiness? readable;
    private Readiness? writable;
    private bool registered;
    private bool mayHaveInput;
    private bool peerEnded;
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
                if (!await WaitFor(ref writable))
                    return "Connection timed out";
                result = Libc.PendingError(descriptor);
            }
        }
        return result < 0 ? Libc.Describe(result) : null;
    }

    public override async ValueTask<int> ReadAsync(Memory<byte> buffer)
    {
        if (++streak > LongestStreak)
        {
            streak = 0;
            await Task.Yield();
        }
        while (Interruption == Interruption.None && !IsClosed)
        {
            // epoll reports input that is already there when a descriptor joins, so the first read may wait too.
            var count = mayHaveInput ? TryRead(buffer.Span) : WouldBlock;
            if (count != WouldBlock)
                return count;
            streak = 0;
            if (!await WaitFor(ref readable))
                break;
        }
        return Failed;
    }

    public override async ValueTask<bool> WriteAsync(ReadOnlyMemory<byte> bytes)
    {
        while (!bytes.IsEmpty)
        {
            var count = TryWrite(bytes.Span);
            if (count >= 0)
                bytes = bytes[count..];
            else if (count == Failed || Interruption != Interruption.None || !await WaitFor(ref writable))
                return false;
        }
        return true;
    }

    public override int TryRead(Span<byte> buffer)
    {
        var count = IsClosed ? Failed : Outcome(Libc.Receive(descriptor, buffer));
        // A short read has emptied the socket, which spares the call that would only say so.
        mayHaveInput = count == buffer.Length || count is 0 or Failed || peerEnded;
        return count;
    }

    public override int TryWrite(ReadOnlySpan<byte> bytes) => IsClosed ? Failed : Outcome(Libc.Send(descriptor, bytes));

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
            writable?.Signal(true);
        if (mayHaveInput)
            readable?.Signal(true);
    }

    protected override void FailWaiters()
    {
        writable?.Signal(false);
        readable?.Signal(false);
    }

    protected override void Close()
    {
        Epoll.Remove(descriptor, closing: true);
        Libc.Close(descriptor);
    }

    private static int Outcome(int result) =>
        result >= 0 ? result : result is Libc.TryAgain or Libc.Interrupted ? WouldBlock : Failed;

    private ValueTask<bool> WaitFor(ref Readiness? readiness)
    {
        registered = registered || Epoll.Add(descriptor, this, Libc.EpollIn | Libc.EpollOut | Libc.EpollEnded | Libc.EpollEdge);
        return registered ? (readiness ??= new Readiness()).Wait() : ValueTask.FromResult(false);
    }

    /// <summary>A reusable wait that resumes its waiter in place, since it is signalled on the loop's own thread.</summary>
    private sealed class Readiness : IValueTaskSource<bool>
    {
        private ManualResetValueTaskSourceCore<bool> core;
        private bool awaited;

        public ValueTask<bool> Wait()
        {
            core.Reset();
            awaited = true;
            return new ValueTask<bool>(this, core.Version);
        }

        public void Signal(bool ready)
        {
            if (!awaited)
                return;
            awaited = false;
            core.SetResult(ready);
        }

        public bool GetResult(short token) => core.GetResult(token);

        public ValueTaskSourceStatus GetStatus(short token) => core.GetStatus(token);

        public void OnCompleted(
            Action<object?> continuation, object? state, short token, ValueTaskSourceOnCompletedFlags flags) =>
            core.OnCompleted(continuation, state, token, ValueTaskSourceOnCompletedFlags.None);
    }
}
