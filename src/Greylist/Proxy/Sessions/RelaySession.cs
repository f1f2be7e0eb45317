using Greylist.Io;
using Greylist.Logging;
using Greylist.Policy;
using Greylist.Relay;
using Greylist.Smtp;

namespace Greylist.Front;

/// <summary>A known client, joined to a backend before the greeting, so that even its TLS runs end to end.</summary>
internal sealed class RelaySession(FrontParts parts, Visit visit) : Session(visit.Client.Address)
{
    /// <summary>We cannot see whether a message is under way, so a shutdown waits for the client to finish.</summary>
    public override void Interrupt(Interruption reason)
    {
        if (reason != Interruption.Shutdown)
            visit.Link.Dispose();
    }

    public override void Dispose()
    {
        visit.Link.Dispose();
        visit.Events?.Disconnected();
    }

    protected override async Task ServeAsync()
    {
        using var slot = parts.Backends.Slots.TryTake(Client, Trust.Passed);
        if (slot is null)
        {
            parts.Tally.TurnedAway++;
            Refuse(Replies.Busy, "too many backend connections, in all or for this client");
            return;
        }
        var opened = await parts.Backends.OpenForRelayAsync(new Caller(visit.Origin), new DnsBudget(parts.Time));
        if (opened is not var (backend, greeting))
        {
            Refuse(Replies.Unavailable, "no backend is available");
            return;
        }
        using (backend)
        {
            visit.Link.Allow(ByteCopier.IdleLimit);
            if (await visit.Link.WriteAsync(greeting.Bytes) && await visit.Link.WriteAsync(backend.Unread))
                await ByteCopier.RunAsync(visit.Link, backend.Link);
        }
    }

    private void Refuse(Reply reply, string cause)
    {
        parts.Log.Info($"{Client}: turned away with {reply.Code}: {cause}");
        visit.Events?.ServerSaid(reply);
        visit.Link.TryWrite(reply.Bytes.Span);
        visit.Link.DiscardInput();
    }
}
