using Greylist.Io;
using Greylist.Logging;

namespace Greylist.Front;

/// <summary>A load balancer's connection, until its PROXY header has said who the client is.</summary>
internal sealed class BalancerConnection(FrontParts parts, ConnectionTable table, Link link, Action<Link, Endpoint, Endpoint?> route)
    : Session(link.Remote.Address)
{
    private static readonly TimeSpan HeaderLimit = TimeSpan.FromSeconds(10);

    private bool routed;

    public override void Interrupt(Interruption reason) => link.Interrupt(reason);

    public override void Dispose()
    {
        if (!routed)
            link.Dispose();
    }

    protected override async Task ServeAsync()
    {
        link.Allow(HeaderLimit);
        var (header, length) = (new byte[ProxyHeader.Longest], 0);
        try
        {
            while (ProxyHeader.Missing(header.AsSpan(0, length)) is > 0 and var missing)
            {
                var count = await link.ReadAsync(header.AsMemory(length, missing));
                // Health checks connect and hang up.
                if (count <= 0 && length == 0 && link.Interruption != Interruption.Timeout)
                    return;
                length += count > 0 ? count : throw new FormatException("no whole PROXY header came");
            }
            var origin = ProxyHeader.Parse(header.AsSpan(0, length));
            table.Remove(this);
            link.AllowAnyTime();
            routed = true;
            route(link, origin?.Client ?? link.Remote, origin?.Server);
        }
        catch (FormatException error)
        {
            parts.Log.Warn($"{Client}: closed, as {error.Message}; this address is listed in accept-proxy-from");
        }
    }
}
