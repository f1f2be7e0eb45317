using System.Net;
using System.Net.Sockets;
using Greylist.Runtime;

namespace Greylist.Proxy.Relay;

/// <summary>Connects to servers. One that is named stays within reach while DNS fails, at its last addresses.</summary>
/// <param name="lookUp">The system's by default, so that /etc/hosts and container names work.</param>
internal sealed class Dialer(EventLoop loop, Func<string, Task<IPAddress[]>>? lookUp = null)
{
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(5);

    private readonly Dictionary<string, IPAddress[]> lastKnown = [];

    public async Task<Link> ConnectAsync(HostAndPort server)
    {
        try
        {
            if (Address.TryParse(server.Host, out var literal))
                return await loop.ConnectAsync(new Endpoint(literal, server.Port), Limit);

            var addresses = await AddressesAsync(server.Host);
            for (var i = 0; i < addresses.Length; i++)
            {
                try
                {
                    return await loop.ConnectAsync(new Endpoint(Address.From(addresses[i]), server.Port), Limit);
                }
                catch (IOException) when (i < addresses.Length - 1)
                {
                }
            }
            throw new IOException("The name has no address");
        }
        catch (Exception error) when (error is IOException or SocketException or TimeoutException)
        {
            throw new UnreachableBackendException($"cannot connect: {error.Message}");
        }
    }

    private async Task<IPAddress[]> AddressesAsync(string host)
    {
        try
        {
            return lastKnown[host] = await (lookUp ?? Dns.GetHostAddressesAsync)(host).WaitAsync(Limit);
        }
        catch (Exception error) when (
            error is TimeoutException or SocketException { SocketErrorCode: not SocketError.HostNotFound }
            && lastKnown.TryGetValue(host, out var addresses))
        {
            return addresses;
        }
    }
}
