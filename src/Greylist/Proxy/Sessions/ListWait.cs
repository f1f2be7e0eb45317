using Greylist.Policy;
using Greylist.Runtime;

namespace Greylist.Proxy.Sessions;

/// <summary>
/// A new connection, until the DNS lists have said whether it belongs in the tarpit. The time counts towards its stutter.
/// </summary>
internal sealed class ListWait(Arrival arrival, Greylister policy, ConnectionTable table, Action<Arrival> route)
    : Session(arrival.Client.Address)
{
    private bool routed;

    public override void Interrupt(Interruption reason) => Dispose();

    public override void Dispose()
    {
        if (routed)
            return;
        arrival.Link.Dispose();
        arrival.Facts.Dispose();
    }

    protected override async Task ServeAsync()
    {
        policy.LookAhead(arrival.Facts);
        await arrival.Facts.ScoreAsync();
        if (arrival.Link.IsClosed)
            return;
        table.Remove(this);
        routed = true;
        route(arrival);
    }
}
