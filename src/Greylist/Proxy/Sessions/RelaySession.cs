using Greylist.Monitoring;
using Greylist.Policy;
using Greylist.Proxy.Relay;
using Greylist.Proxy.Smtp;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Proxy.Sessions;

/// <summary>A known client, joined to a backend before the greeting, so that even its TLS runs end to end.</summary>
internal class RelaySession(Arrival arrival, Backends backends, TrafficCounters counters, TimeProvider time, ILogger log)
    : Session(arrival.Client.Address)
{
    protected virtual Link Link => arrival.Link;

    /// <summary>We cannot see whether a message is under way, so a shutdown waits for the client to finish.</summary>
    public override void Interrupt(Interruption reason)
    {
        if (reason != Interruption.Shutdown)
            Link.Dispose();
    }

    public override void Dispose()
    {
        Link.Dispose();
        arrival.Events?.Disconnected();
    }

    protected override async Task ServeAsync()
    {
        using var slot = backends.Slots.TryTake(Client, Trust.Passed);
        if (slot is null)
        {
            counters.TurnedAway++;
            Refuse(Replies.Busy, "too many backend connections, in all or for this client");
            return;
        }
        var opened = await backends.OpenForRelayAsync(new ClientIdentity(arrival.Origin), new DnsBudget(time));
        if (opened is not var (backend, greeting))
        {
            Refuse(Replies.Unavailable, "no backend is available");
            return;
        }
        using (backend)
            await CarryAsync(backend, greeting);
    }

    protected virtual async Task CarryAsync(BackendLink backend, Reply greeting)
    {
        Link.Allow(ByteCopier.IdleLimit);
        if (await Link.WriteAsync(greeting.Bytes))
            await JoinAsync(backend);
    }

    /// <summary>Leaves the client and the backend to each other.</summary>
    protected async Task JoinAsync(BackendLink backend)
    {
        if (await Link.WriteAsync(backend.Unread))
            await ByteCopier.RunAsync(Link, backend.Link);
    }

    private void Refuse(Reply reply, string cause)
    {
        log.Info($"{Client}: turned away with {reply.Code}: {cause}");
        arrival.Events?.ServerSaid(reply);
        arrival.Link.TryWrite(reply.Bytes.Span);
        arrival.Link.DiscardInput();
    }
}
