using System.Net;
using System.Net.Sockets;

namespace Greylist.Interop.Spamd.Sync;

/// <summary>The one UDP socket that sends and receives, set up as <c>-Y</c> and <c>-y</c> say.</summary>
internal sealed class SyncSocket : IDisposable
{
    /// <summary>Room for a burst from the peers. The kernel may give less.</summary>
    private const int ReceiveBuffer = 1 << 20;

    private readonly HashSet<IPEndPoint> own;

    public SyncSocket(IReadOnlyList<SyncPlace> targets, SyncPlace? listen, int port, Address group)
    {
        var interfaces = targets.Distinct().Where(target => target.FindInterface() is not null).ToList();
        var joined = listen is null or { IsAddress: true }
            ? null
            : listen.FindInterface()
                ?? throw new InputException($"sync-listen (-y): {listen.Name} is neither an IPv4 address nor an interface");
        if (interfaces.Count > 1 || (joined is not null && interfaces.Any(each => each.Name != listen!.Name)))
            throw new InputException(
                "sync: multicast uses one interface, which sync-to (-Y) and sync-listen (-y) must both name");
        if (interfaces is [{ Number: > byte.MaxValue }])
            throw new InputException($"sync-to (-Y): the TTL in {interfaces[0]} is not from 1 to 255");

        // As in spamd, listening on an interface takes unicast as well, to any address of the host.
        var local = listen is { IsAddress: true }
            ? new IPEndPoint(IPAddress.Parse(listen.Name), listen.Number ?? port)
            : new IPEndPoint(IPAddress.Any, listen is null ? 0 : port);
        try
        {
            Socket.Bind(local);
            if (joined is not null)
                Socket.SetSocketOption(
                    SocketOptionLevel.IP, SocketOptionName.AddMembership, new MulticastOption(group.ToIPAddress(), joined));
            if (interfaces is [var outward])
                SendMulticastOn(outward);
        }
        catch (SocketException error)
        {
            Socket.Dispose();
            throw new InputException($"sync: cannot use UDP {local}: {error.Message}");
        }

        own = local.Address.Equals(IPAddress.Any)
            ? [.. SyncPlace.LocalAddresses().Select(each => new IPEndPoint(each, local.Port))]
            : [local];
        Peers =
        [
            .. interfaces.Select(_ => new DnsEndPoint(group.ToString(), port)),
            .. targets.Except(interfaces).Select(host => new DnsEndPoint(host.Name, host.Number ?? port)).Distinct(),
        ];
    }

    public Socket Socket { get; } =
        new(AddressFamily.InterNetwork, SocketType.Dgram, ProtocolType.Udp) { ReceiveBufferSize = ReceiveBuffer };

    /// <summary>Where to send: the multicast group, addresses, and names.</summary>
    public IReadOnlyList<DnsEndPoint> Peers { get; }

    /// <summary>Whether a datagram is our own, as when all hosts are given the same list of peers.</summary>
    public bool IsOwn(IPEndPoint source) => own.Contains(source);

    public void Dispose() => Socket.Dispose();

    private void SendMulticastOn(SyncPlace outward)
    {
        Socket.SetSocketOption(
            SocketOptionLevel.IP, SocketOptionName.MulticastInterface, outward.FindInterface()!.GetAddressBytes());
        Socket.SetSocketOption(SocketOptionLevel.IP, SocketOptionName.MulticastTimeToLive, outward.Number ?? 1);
    }
}
