using Greylist.Monitoring;
using Greylist.Runtime;

namespace Greylist.Proxy.Sessions;

/// <summary>The open connections and their caps. When it is full, a worse connection makes way for a better one.</summary>
internal sealed class ConnectionTable(ProxyOptions options, EventLoop loop, TrafficCounters counters)
{
    /// <summary>
    /// A real server is done with its first attempt long before this, so an older one may make way for a newcomer.
    /// </summary>
    private static readonly TimeSpan LoiteringAfter = TimeSpan.FromSeconds(30);

    private readonly LinkedList<Connection>[] byKind =
        [.. Enum.GetValues<ConnectionKind>().Select(_ => new LinkedList<Connection>())];
    private readonly Dictionary<ulong, int> byHost = [];

    public int Limit => options.MostConnections;

    public int Total { get; private set; }

    public int Count(ConnectionKind kind) => byKind[(int)kind].Count;

    /// <summary>Whether a connection of this kind may be added, if need be at another's expense.</summary>
    public bool MakeRoom(ConnectionKind kind, Address? client)
    {
        if (kind != ConnectionKind.Relay
            && client is { } address
            && byHost.GetValueOrDefault(HostOf(address)) >= options.MostPerAddress)
            return false;
        var full = Total >= options.MostConnections;
        return kind switch
        {
            ConnectionKind.Refusing => !full && Count(kind) < Math.Max(1, (options.MostConnections - options.MostTarpitted) / 4),
            ConnectionKind.Tarpit => !full && Count(kind) < options.MostTarpitted,
            _ => !full
                || EvictBlocked()
                || Evict(ConnectionKind.Dialogue, kind == ConnectionKind.Relay ? TimeSpan.Zero : LoiteringAfter),
        };
    }

    /// <summary>Frees a few descriptors, when the system has none left although we are within our caps.</summary>
    public void Relieve()
    {
        for (var freed = 0; freed < 16 && (EvictBlocked() || Evict(ConnectionKind.Dialogue, LoiteringAfter)); freed++)
        {
        }
    }

    public void Add(Connection connection, ConnectionKind kind)
    {
        (connection.Kind, connection.Since, connection.Place) = (kind, loop.Now, byKind[(int)kind].AddLast(connection));
        byHost[HostOf(connection.Client)] = byHost.GetValueOrDefault(HostOf(connection.Client)) + 1;
        Total++;
    }

    public void Move(Connection connection, ConnectionKind kind)
    {
        if (connection.Place is not { } place || connection.Kind == kind)
            return;
        place.List!.Remove(place);
        byKind[(int)(connection.Kind = kind)].AddLast(place);
    }

    public void Remove(Connection connection)
    {
        if (connection.Place is not { } place)
            return;
        place.List!.Remove(place);
        connection.Place = null;
        if (--byHost[HostOf(connection.Client)] == 0)
            byHost.Remove(HostOf(connection.Client));
        Total--;
    }

    public void InterruptAll(Interruption reason)
    {
        foreach (var connection in byKind.SelectMany(list => list).ToList())
            connection.Interrupt(reason);
    }

    /// <summary>
    /// An IPv4 address or an IPv6 /64, in few bytes. No global /64 starts with 32 zero bits, so the two cannot meet.
    /// </summary>
    private static ulong HostOf(Address client) => (ulong)(client.IsV6 ? client.Value >> 64 : client.Value);

    private bool EvictBlocked() => Evict(ConnectionKind.Refusing, TimeSpan.Zero) || Evict(ConnectionKind.Tarpit, TimeSpan.Zero);

    private bool Evict(ConnectionKind kind, TimeSpan minimumAge)
    {
        if (byKind[(int)kind].First?.Value is not { } oldest || loop.Now - oldest.Since < minimumAge.TotalMilliseconds)
            return false;
        Remove(oldest);
        oldest.Interrupt(Interruption.Evicted);
        counters.Evicted++;
        return true;
    }
}
