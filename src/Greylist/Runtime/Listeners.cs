using System.Net;
using System.Net.Sockets;

namespace Greylist.Runtime;

/// <summary>The listening sockets. They are bound before anything else, while the process may still be root.</summary>
internal sealed class Listeners : IDisposable
{
    private readonly List<Socket> sockets = [];

    /// <summary><c>[::]</c> takes IPv4 clients too, unless an IPv4 endpoint is given for the same port.</summary>
    public Listeners(IReadOnlyList<Endpoint> endpoints)
    {
        foreach (var endpoint in endpoints)
        {
            try
            {
                var local = endpoint.ToIPEndPoint();
                var socket = new Socket(local.AddressFamily, SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
                sockets.Add(socket);
                if (local.Address.Equals(IPAddress.IPv6Any))
                    socket.DualMode = !endpoints.Any(other => !other.Address.IsV6 && other.Port == endpoint.Port);
                socket.Bind(local);
                socket.Listen();
            }
            catch (SocketException error)
            {
                Dispose();
                var advice = error.SocketErrorCode == SocketError.AccessDenied
                    ? "; a port below 1024 needs root or CAP_NET_BIND_SERVICE"
                    : "";
                throw new InputException($"cannot listen on {endpoint}: {error.Message}{advice}");
            }
        }
    }

    public IReadOnlyList<Socket> Sockets => sockets;

    /// <summary>With the port that the system chose for any that was given as 0.</summary>
    public IEnumerable<Endpoint> Endpoints => sockets.Select(socket => Endpoint.From((IPEndPoint)socket.LocalEndPoint!));

    public void Dispose() => sockets.ForEach(socket => socket.Dispose());
}
