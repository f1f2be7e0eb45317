using System.Net.Sockets;
using Greylist.Monitoring;
using Greylist.Monitoring.Events;
using Greylist.Policy;
using Greylist.Proxy.Relay;
using Greylist.Proxy.Smtp;
using Greylist.Proxy.Tls;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Proxy.Sessions;

/// <summary>Takes each new connection and sends it on its way: to the relay, the tarpit or a dialogue.</summary>
internal sealed class SmtpDoor
{
    private static readonly TimeSpan ComplaintInterval = TimeSpan.FromMinutes(1);

    private readonly ProxyOptions options;
    private readonly Greylister policy;
    private readonly Backends backends;
    private readonly TrafficCounters counters;
    private readonly EventLoop loop;
    private readonly ILogger log;
    private readonly Greetings greetings;
    private readonly Tarpit tarpit;
    private readonly List<IDisposable> listeners = [];
    private long nextComplaint;

    public SmtpDoor(
        ProxyOptions options, Greylister policy, Backends backends, TrafficCounters counters, EventLoop loop, ILogger log)
    {
        (this.options, this.policy, this.backends) = (options, policy, backends);
        (this.counters, this.loop, this.log) = (counters, loop, log);
        greetings = new Greetings(options, backends);
        Table = new ConnectionTable(options, loop, counters);
        tarpit = new Tarpit(options, greetings.Banner, Table, counters, loop, log);
        loop.Starved += Starved;
    }

    public ConnectionTable Table { get; }

    public ITlsServer? Tls { get; init; }

    public IEventSink? Events { get; init; }

    public void Open(IEnumerable<Socket> sockets) =>
        listeners.AddRange(sockets.Select(socket => loop.Accept(socket, Accepted)));

    /// <summary>Stops accepting, and gives the messages under way a bounded time to finish.</summary>
    public async Task CloseAsync(TimeSpan limit)
    {
        listeners.ForEach(listener => listener.Dispose());
        Table.InterruptAll(Interruption.Shutdown);
        for (var end = loop.After(limit); Table.Total > 0 && loop.Now < end;)
            await loop.Delay(TimeSpan.Zero);
        if (Table.Total > 0)
            log.Warn($"closing {Table.Total} connections that did not finish within {Duration.Format(limit)}");
        Table.InterruptAll(Interruption.Evicted);
    }

    private void Accepted(Link link)
    {
        if (!options.Balancers.Contains(link.Remote.Address))
            Arrived(link, link.Remote, server: null);
        else if (Table.MakeRoom(ConnectionKind.Relay, client: null))
            Start(new BalancerConnection(link, greetings, Table, Arrived, log), ConnectionKind.Dialogue);
        else
            TurnAway(link, link.Remote.Address, events: null);
    }

    private void Arrived(Link link, Endpoint client, Endpoint? server)
    {
        var events = Events is null ? null : new SessionEvents(Events, loop.Time, SessionEvents.Incoming);
        var facts = policy.Meet(client.Address, canAdmit: backends.All.Count > 0);
        var arrival = new Arrival(link, client, server, events, facts, loop.Now);
        events?.Connected(arrival.Origin);
        if (!policy.MustAwaitLists(client.Address))
            Route(arrival);
        else if (Table.MakeRoom(ConnectionKind.Dialogue, client.Address))
            Start(new ListWait(arrival, policy, Table, Route), ConnectionKind.Dialogue);
        else
            TurnAway(link, client.Address, events);
    }

    private void Route(Arrival arrival)
    {
        var (link, client) = (arrival.Link, arrival.Client);
        var verdict = policy.Route(client.Address, arrival.Facts.Score);
        // The policy may be able to admit for the sake of another door.
        if (!arrival.Facts.CanAdmit)
            verdict = NoAdmission.Route(verdict);
        var kind = verdict.Outcome switch
        {
            Outcome.Relay => ConnectionKind.Relay,
            Outcome.Tarpit => Table.Count(ConnectionKind.Tarpit) < options.MostTarpitted
                ? ConnectionKind.Tarpit
                : ConnectionKind.Refusing,
            _ => ConnectionKind.Dialogue,
        };
        if (!Table.MakeRoom(kind, client.Address))
        {
            arrival.Facts.Dispose();
            TurnAway(link, client.Address, arrival.Events);
            return;
        }

        counters.Count(verdict);
        arrival.Events?.Decided(verdict);
        // A stranger's decision is still to come, at RCPT.
        if (kind == ConnectionKind.Dialogue)
            policy.LookAhead(arrival.Facts);
        else
        {
            log.Info($"{client.Address}: {verdict}");
            arrival.Facts.Dispose();
        }
        if (verdict.Outcome == Outcome.Tarpit)
            tarpit.Hold(arrival, verdict, kind);
        else if (kind == ConnectionKind.Relay)
            Start(new RelaySession(arrival, backends, counters, loop.Time, log), kind);
        else if (options.Observe)
            Start(new ObservedSession(arrival, options, policy, backends, Tls, counters, loop, log), ConnectionKind.HandedOver);
        else
            Start(new GreySession(arrival, options, greetings, policy, backends, Tls, Table, counters, loop, log), kind);
    }

    private void Start(Session session, ConnectionKind kind)
    {
        Table.Add(session, kind);
        _ = session.RunAsync(Table, log);
    }

    private void TurnAway(Link link, Address client, SessionEvents? events)
    {
        counters.TurnedAway++;
        log.Info($"{client}: turned away with 421: too many connections, in all or from this address");
        events?.ServerSaid(Replies.Busy);
        events?.Disconnected();
        link.TryWrite(Replies.Busy.Bytes.Span);
        link.Dispose();
    }

    private void Starved()
    {
        Table.Relieve();
        if (loop.Now < nextComplaint)
            return;
        nextComplaint = loop.After(ComplaintInterval);
        log.Warn($"out of file descriptors with {Table.Total} connections; closing tarpitted ones to make room");
    }
}
