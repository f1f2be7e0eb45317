using System.Net;
using System.Net.Sockets;
using Greylist.Runtime.Logging;

namespace Greylist.Interop.Spamd.Sync;

/// <summary>
/// One destination. A name is looked up in the background, so that DNS holds up neither the start nor the other peers.
/// </summary>
internal sealed class SyncPeer(DnsEndPoint place, ILogger log)
{
    private static readonly TimeSpan RetryInterval = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan RefreshInterval = TimeSpan.FromMinutes(5);

    private readonly Alarm alarm = new(log, $"sync to {place.Host}:{place.Port}");
    private volatile IPEndPoint? endpoint =
        IPAddress.TryParse(place.Host, out var address) ? new IPEndPoint(address, place.Port) : null;

    public string? Fault => alarm.Fault is { } fault ? $"{place.Host}: {fault}" : null;

    /// <summary>Keeps a name's address up to date, and the last good one in use while DNS fails.</summary>
    public async Task ResolveAsync(CancellationToken cancel)
    {
        while (!Address.TryParse(place.Host, out _))
        {
            try
            {
                var found = await Dns.GetHostAddressesAsync(place.Host, AddressFamily.InterNetwork, cancel).WaitAsync(cancel);
                endpoint = found is [var first, ..]
                    ? new IPEndPoint(first, place.Port)
                    : throw new SocketException((int)SocketError.NoData);
                alarm.Clear();
            }
            catch (Exception error) when (error is SocketException or ArgumentException)
            {
                if (endpoint is null)
                    alarm.Raise("this is neither an interface nor a host with an IPv4 address");
            }
            await Task.Delay(endpoint is null ? RetryInterval : RefreshInterval, cancel);
        }
    }

    public async ValueTask<bool> TrySendAsync(Socket socket, byte[] datagram, CancellationToken cancel)
    {
        if (endpoint is not { } destination)
            return false;
        try
        {
            await socket.SendToAsync(datagram, destination, cancel);
            alarm.Clear();
            return true;
        }
        catch (SocketException error)
        {
            alarm.Raise(error.Message);
            return false;
        }
    }
}
