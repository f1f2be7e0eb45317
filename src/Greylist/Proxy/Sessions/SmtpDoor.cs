using System.Net.Sockets;
using Greylist.Events;
using Greylist.Io;
using Greylist.Logging;
using Greylist.Policy;
using Greylist.Smtp;

namespace Greylist.Front;

/// <summary>Takes each new connection and sends it on its way: to the relay, the tarpit or a dialogue.</summary>
internal sealed class FrontDoor
{
    private static readonly TimeSpan ComplaintInterval = TimeSpan.FromMinutes(1);

    private readonly FrontParts parts;
    private readonly Tarpit tarpit;
    private readonly List<IDisposable> listeners = [];
    private long nextComplaint;

    public FrontDoor(FrontParts parts)
    {
        this.parts = parts;
        Table = new ConnectionTable(parts.Options, parts.Loop, parts.Tally);
        tarpit = new Tarpit(parts, Table);
        parts.Loop.Starved += Starved;
    }

    public ConnectionTable Table { get; }

    public void Open(IEnumerable<Socket> sockets) =>
        listeners.AddRange(sockets.Select(socket => parts.Loop.Accept(socket, Accepted)));

    /// <summary>Stops accepting, and gives the messages under way a bounded time to finish.</summary>
    public async Task CloseAsync(TimeSpan limit)
    {
        listeners.ForEach(listener => listener.Dispose());
        Table.InterruptAll(Interruption.Shutdown);
        for (var end = parts.Loop.After(limit); Table.Total > 0 && parts.Loop.Now < end;)
            await parts.Loop.Delay(TimeSpan.Zero);
        if (Table.Total > 0)
            parts.Log.Warn($"closing {Table.Total} connections that did not finish within {Duration.Format(limit)}");
        Table.InterruptAll(Interruption.Evicted);
    }

    private void Accepted(Link link)
    {
        if (!parts.Options.Balancers.Contains(link.Remote.Address))
            Route(link, link.Remote, server: null);
        else if (Table.MakeRoom(ConnectionKind.Relay, client: null))
            Start(new BalancerConnection(parts, Table, link, Route), ConnectionKind.Dialogue);
        else
            TurnAway(link, link.Remote.Address, events: null);
    }

    private void Route(Link link, Endpoint client, Endpoint? server)
    {
        var verdict = parts.Policy.Route(client.Address);
        var kind = verdict.Outcome switch
        {
            Outcome.Relay => ConnectionKind.Relay,
            Outcome.Tarpit => Table.Count(ConnectionKind.Tarpit) < parts.Options.MostTarpitted
                ? ConnectionKind.Tarpit
                : ConnectionKind.Refusing,
            _ => ConnectionKind.Dialogue,
        };
        var visit = new Visit(link, client, server, parts.NewEvents(SessionEvents.Incoming));
        visit.Events?.Connected(visit.Origin);
        if (!Table.MakeRoom(kind, client.Address))
        {
            TurnAway(link, client.Address, visit.Events);
            return;
        }

        parts.Tally.Count(verdict);
        visit.Events?.Decided(verdict);
        // A stranger's decision is still to come, at RCPT.
        if (kind != ConnectionKind.Dialogue)
            parts.Log.Info($"{client.Address}: {verdict}");
        if (verdict.Outcome == Outcome.Tarpit)
            tarpit.Hold(visit, verdict, kind);
        else
            Start(kind == ConnectionKind.Relay ? new RelaySession(parts, visit) : new GreySession(parts, Table, visit), kind);
    }

    private void Start(Session session, ConnectionKind kind)
    {
        Table.Add(session, kind);
        _ = session.RunAsync(Table, parts.Log);
    }

    private void TurnAway(Link link, Address client, SessionEvents? events)
    {
        parts.Tally.TurnedAway++;
        parts.Log.Info($"{client}: turned away with 421: too many connections, in all or from this address");
        events?.ServerSaid(Replies.Busy);
        events?.Disconnected();
        link.TryWrite(Replies.Busy.Bytes.Span);
        link.Dispose();
    }

    private void Starved()
    {
        Table.Relieve();
        if (parts.Loop.Now < nextComplaint)
            return;
        nextComplaint = parts.Loop.After(ComplaintInterval);
        parts.Log.Warn($"out of file descriptors with {Table.Total} connections; closing tarpitted ones to make room");
    }
}
