using System.Net.Sockets;

namespace Greylist.Runtime;

/// <summary>The loop on any system: .NET's own sockets, whose completions are posted to the loop's thread.</summary>
internal sealed class PortableLoop(TimeProvider time) : EventLoop(time)
{
    private readonly SemaphoreSlim wake = new(0);

    public override IDisposable Accept(Socket listener, Action<Link> accepted)
    {
        _ = AcceptAsync(listener, accepted);
        return listener;
    }

    public override async Task<Link> ConnectAsync(Endpoint server, TimeSpan limit)
    {
        var link = new SocketLink(this, NewSocket(server.Address.IsV6, mayRetry: true), server);
        link.Allow(limit);
        if (await link.ConnectAsync() is not { } fault)
            return link;
        link.Dispose();
        throw new IOException(fault);
    }

    public override void Dispose()
    {
        Awake();
        wake.Dispose();
        base.Dispose();
    }

    protected override void Wait(int milliseconds)
    {
        wake.Wait(milliseconds);
        Awake();
    }

    protected override void Wake() => wake.Release();

    private static bool IsStarvation(Exception error) =>
        error is SocketException { SocketErrorCode: SocketError.TooManyOpenSockets or SocketError.NoBufferSpaceAvailable };

    private Socket NewSocket(bool v6, bool mayRetry)
    {
        try
        {
            var family = v6 ? AddressFamily.InterNetworkV6 : AddressFamily.InterNetwork;
            return new Socket(family, SocketType.Stream, ProtocolType.Tcp);
        }
        catch (SocketException error)
        {
            if (!mayRetry || !IsStarvation(error))
                throw new IOException(error.Message);
            ReportStarvation();
            return NewSocket(v6, mayRetry: false);
        }
    }

    private async Task AcceptAsync(Socket listener, Action<Link> accepted)
    {
        while (!listener.SafeHandle.IsClosed)
        {
            Socket? socket = null;
            try
            {
                socket = await listener.AcceptAsync();
                // The peer of a Unix socket has no address.
                var peer = socket.RemoteEndPoint is System.Net.IPEndPoint remote ? Endpoint.From(remote) : default;
                accepted(new SocketLink(this, socket, peer));
                await Task.Yield();
            }
            catch (Exception error) when (error is SocketException or ObjectDisposedException)
            {
                socket?.Dispose();
                if (IsStarvation(error))
                    ReportStarvation();
                if (socket is null)
                    await Delay(TimeSpan.Zero);
            }
        }
    }
}
