using System.Net;
using System.Net.Sockets;

namespace Greylist.Runtime;

/// <summary>A link on a .NET socket, which is the portable kind.</summary>
internal sealed class SocketLink : Link
{
    private readonly Socket socket;
    private CancellationTokenSource waiters = new();

    public SocketLink(EventLoop loop, Socket socket, Endpoint remote) : base(loop, remote)
    {
        this.socket = socket;
        socket.Blocking = false;
        Quietly(() => socket.NoDelay = true);
    }

    public override Endpoint Local => IsClosed
        ? default
        : OriginalDestination.Of(socket.SafeHandle.DangerousGetHandle(), Remote)
            ?? Endpoint.From((IPEndPoint)socket.LocalEndPoint!);

    /// <summary>Null once connected, or why not.</summary>
    public async Task<string?> ConnectAsync()
    {
        try
        {
            await socket.ConnectAsync(Remote.ToIPEndPoint(), waiters.Token);
            return null;
        }
        catch (Exception error) when (IsDropped(error))
        {
            return error is SocketException ? error.Message : "Connection timed out";
        }
    }

    public override async ValueTask<int> ReadAsync(Memory<byte> buffer)
    {
        if (Interruption != Interruption.None)
            return Failed;
        try
        {
            var read = socket.ReceiveAsync(buffer, waiters.Token);
            var immediate = read.IsCompleted;
            var count = await read;
            // A fast sender must not keep the loop to itself.
            if (immediate)
                await Task.Yield();
            return count;
        }
        catch (Exception error) when (IsDropped(error))
        {
            return Failed;
        }
    }

    public override async ValueTask<bool> WriteAsync(ReadOnlyMemory<byte> bytes)
    {
        try
        {
            while (!bytes.IsEmpty)
                bytes = bytes[await socket.SendAsync(bytes, waiters.Token)..];
            return true;
        }
        catch (Exception error) when (IsDropped(error))
        {
            return false;
        }
    }

    public override int TryRead(Span<byte> buffer) =>
        IsClosed ? Failed : Outcome(socket.Receive(buffer, SocketFlags.None, out var error), error);

    public override int TryWrite(ReadOnlySpan<byte> bytes) =>
        IsClosed ? Failed : Outcome(socket.Send(bytes, SocketFlags.None, out var error), error);

    public override void EndOutput() => Quietly(() => socket.Shutdown(SocketShutdown.Send));

    public override void LimitReceiveBuffer(int bytes) => Quietly(() => socket.ReceiveBufferSize = bytes);

    protected override void FailWaiters()
    {
        using var failed = waiters;
        waiters = new CancellationTokenSource();
        failed.Cancel();
    }

    protected override void Close()
    {
        // Disposing of a socket with an operation under way resets the connection, unless it has been shut down.
        EndOutput();
        socket.Dispose();
    }

    private static int Outcome(int count, SocketError error) =>
        error == SocketError.Success || count > 0 ? count : error == SocketError.WouldBlock ? WouldBlock : Failed;

    private static bool IsDropped(Exception error) => error
        is IOException or SocketException or OperationCanceledException or InvalidOperationException or NotSupportedException;

    private static void Quietly(Action action)
    {
        try
        {
            action();
        }
        catch (Exception error) when (IsDropped(error))
        {
        }
    }
}
