using Greylist.Monitoring;
using Greylist.Policy;
using Greylist.Proxy.Smtp;
using Greylist.Runtime;

namespace Greylist.Proxy.Sessions;

/// <summary>
/// Holds blocked clients, a byte at a time. They have no task, timer or buffer of their own:
/// they wait in one queue, which stays in order of time because every pause is the same.
/// </summary>
internal sealed class Tarpit
{
    /// <summary>Clients served before other sessions get a turn.</summary>
    private const int Slice = 128;

    private readonly Queue<(TarpitClient Client, long Due)> stuttered = new();
    private readonly Queue<(TarpitClient Client, long Due)> unstuttered = new();
    private Verdict? lastVerdict;
    private long countedUntil;
    private bool continuing;

    public Tarpit(
        ProxyOptions options, Reply banner, ConnectionTable table, TrafficCounters counters, EventLoop loop, ILogger log)
    {
        (Options, Banner, Table, Loop, Log) = (options, banner, table, loop, log);
        Loop.Tick += () =>
        {
            var now = Loop.Now;
            counters.TimeInTarpit += TimeSpan.FromMilliseconds((now - countedUntil) * table.Count(ConnectionKind.Tarpit));
            countedUntil = now;
            if (!continuing)
                Serve();
        };
    }

    // Its clients reach these through the tarpit, so that each of many thousands holds one reference instead of five.
    public ProxyOptions Options { get; }

    public Reply Banner { get; }

    public ConnectionTable Table { get; }

    public EventLoop Loop { get; }

    public ILogger Log { get; }

    public void Hold(Arrival arrival, Verdict verdict, ConnectionKind kind)
    {
        // Clients come in crowds from the same lists, and one verdict then serves them all.
        if (lastVerdict?.Rule != verdict.Rule
            || !lastVerdict.Blocklists.SequenceEqual(verdict.Blocklists, ReferenceEqualityComparer.Instance))
            lastVerdict = verdict;
        var client = new TarpitClient(this, arrival.Link, arrival.Client.Address, lastVerdict, arrival.Events);
        Table.Add(client, kind);
        client.Welcome();
        Step(client, Loop.Now);
    }

    private void Serve()
    {
        var now = Loop.Now;
        continuing = ServeDue(unstuttered, now) | ServeDue(stuttered, now);
        if (continuing)
            Loop.Post(_ => Serve(), null);
    }

    /// <summary>Whether more clients may be due.</summary>
    private bool ServeDue(Queue<(TarpitClient Client, long Due)> queue, long now)
    {
        for (var served = 0; served < Slice; served++)
        {
            if (!queue.TryPeek(out var next) || next.Due > now)
                return false;
            Step(queue.Dequeue().Client, now);
        }
        return true;
    }

    private void Step(TarpitClient client, long now)
    {
        var delay = client.Kind == ConnectionKind.Tarpit ? (long)Options.ByteDelay.TotalMilliseconds : 0;
        if (!client.Step(now, stutter: delay > 0))
            return;
        // Counted from the start of this tick, or each pause would last a tick too long.
        var tickStart = now - (now % EventLoop.TickMilliseconds);
        (delay > 0 ? stuttered : unstuttered).Enqueue((client, tickStart + Math.Max(delay, EventLoop.TickMilliseconds)));
    }
}
