using System.Net;
using System.Net.Sockets;

namespace Greylist.Runtime;

/// <summary>A link on a .NET socket: the portable kind, and on every system the kind that carries TLS.</summary>
internal sealed class SocketLink : Link
{
    private readonly Socket socket;
    private CancellationTokenSource waiters = new();
    private Stream? secure;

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

    /// <summary>Takes over another link's connection, to secure it.</summary>
    public static SocketLink From(EventLoop loop, Link link) => new(loop, link.Detach(), link.Remote);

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

    /// <summary>
    /// Runs a handshake off the loop's thread, within the link's deadline, and from then on speaks through the stream that it
    /// returns.
    /// False if that is null.
    /// </summary>
    public async Task<bool> SecureAsync(Func<Stream, CancellationToken, Task<Stream?>> handshake)
    {
        Stream plain;
        try
        {
            socket.Blocking = true;
            plain = new NetworkStream(socket);
        }
        catch (Exception error) when (IsDropped(error))
        {
            return false;
        }
        var cancel = waiters.Token;
        secure = await Task.Run(() => handshake(plain, cancel));
        if (IsClosed)
            secure?.Dispose();
        return secure is not null && !IsClosed;
    }

    public override async ValueTask<int> ReadAsync(Memory<byte> buffer)
    {
        if (Interruption != Interruption.None)
            return Failed;
        try
        {
            var read = secure?.ReadAsync(buffer, waiters.Token) ?? socket.ReceiveAsync(buffer, waiters.Token);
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
            if (secure is not null)
                await secure.WriteAsync(bytes, waiters.Token);
            while (secure is null && !bytes.IsEmpty)
                bytes = bytes[await socket.SendAsync(bytes, waiters.Token)..];
            return true;
        }
        catch (Exception error) when (IsDropped(error))
        {
            return false;
        }
    }

    public override int TryRead(Span<byte> buffer) =>
        IsClosed || socket.Blocking ? Failed : Outcome(socket.Receive(buffer, SocketFlags.None, out var error), error);

    public override int TryWrite(ReadOnlySpan<byte> bytes) =>
        IsClosed || socket.Blocking ? Failed : Outcome(socket.Send(bytes, SocketFlags.None, out var error), error);

    public override void EndOutput() => _ = EndOutputAsync();

    /// <summary>Under TLS, says close_notify first: without it OpenSSL peers report an unexpected end.</summary>
    public async Task EndOutputAsync()
    {
        try
        {
            if (secure is System.Net.Security.SslStream tls)
                await tls.ShutdownAsync().WaitAsync(waiters.Token);
            socket.Shutdown(SocketShutdown.Send);
        }
        catch (Exception error) when (IsDropped(error))
        {
        }
    }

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
        Quietly(() => socket.Shutdown(SocketShutdown.Send));
        socket.Dispose();
        secure?.Dispose();
    }

    protected override Socket Surrender() => socket;

    private static int Outcome(int count, SocketError error) =>
        error == SocketError.Success || count > 0 ? count : error == SocketError.WouldBlock ? WouldBlock : Failed;

    private static bool IsDropped(Exception error) => error
        is IOException or SocketException or OperationCanceledException or InvalidOperationException or NotSupportedException
        or System.Security.Authentication.AuthenticationException;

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
