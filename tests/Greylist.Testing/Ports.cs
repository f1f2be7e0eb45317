using System.Net;
using System.Net.Sockets;

namespace Greylist.Testing;

public static class Ports
{
    private static int last = Random.Shared.Next(20_000);

    /// <summary>
    /// A free port below the range that the kernel gives to clients, so that it stays free until a server binds it.
    /// </summary>
    public static int Next()
    {
        while (true)
        {
            var port = 10_000 + (Interlocked.Increment(ref last) % 20_000);
            try
            {
                using var socket = new Socket(SocketType.Stream, ProtocolType.Tcp);
                socket.Bind(new IPEndPoint(IPAddress.IPv6Any, port));
                return port;
            }
            catch (SocketException error) when (error.SocketErrorCode == SocketError.AddressAlreadyInUse)
            {
            }
        }
    }
}
