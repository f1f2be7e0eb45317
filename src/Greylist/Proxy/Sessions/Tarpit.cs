using Greylist.Io;
using Greylist.Policy;

namespace Greylist.Front;

/// <summary>
/// Holds blocked clients, a byte at a time. They have no task, timer or buffer of their own:
/// they wait in one queue, which stays in order of time because every pause is the same.
/// </summary>
internal sealed class Tarpit
{
    /// <summary>Clients served before other sessions get a turn.</summary>
    private const int Slice = 32;

    private readonly FrontParts parts;
    private readonly ConnectionTable table;
    private readonly Queue<(HeldClient Client, long Due)> stuttered = new();
    private readonly Queue<(HeldClient Client, long Due)> unstuttered = new();
    private Verdict? lastVerdict;
    private long countedUntil;
    private bool continuing;

    public Tarpit(FrontParts parts, ConnectionTable table)
    {
        (this.parts, this.table) = (parts, table);
        parts.Loop.Tick += () =>
        {
            var now = parts.Loop.Now;
            parts.Tally.TimeInTarpit += TimeSpan.FromMilliseconds((now - countedUntil) * table.Count(ConnectionKind.Tarpit));
            countedUntil = now;
            if (!continuing)
                Serve();
        };
    }

    public void Hold(Visit visit, Verdict verdict, ConnectionKind kind)
    {
        // Clients come in crowds from the same lists, and one verdict then serves them all.
        if (lastVerdict?.Rule != verdict.Rule
            || !lastVerdict.Blocklists.SequenceEqual(verdict.Blocklists, ReferenceEqualityComparer.Instance))
            lastVerdict = verdict;
        var client = new HeldClient(parts, table, visit.Link, visit.Client.Address, lastVerdict, visit.Events);
        table.Add(client, kind);
        client.Welcome();
        Step(client, parts.Loop.Now);
    }

    private void Serve()
    {
        var now = parts.Loop.Now;
        continuing = ServeDue(unstuttered, now) | ServeDue(stuttered, now);
        if (continuing)
            parts.Loop.Post(_ => Serve(), null);
    }

    /// <summary>Whether more clients may be due.</summary>
    private bool ServeDue(Queue<(HeldClient Client, long Due)> queue, long now)
    {
        for (var served = 0; served < Slice; served++)
        {
            if (!queue.TryPeek(out var next) || next.Due > now)
                return false;
            Step(queue.Dequeue().Client, now);
        }
        return true;
    }

    private void Step(HeldClient client, long now)
    {
        var delay = client.Kind == ConnectionKind.Tarpit ? (long)parts.Options.ByteDelay.TotalMilliseconds : 0;
        if (!client.Step(now, stutter: delay > 0))
            return;
        // Counted from the start of this tick, or each pause would last a tick too long.
        var tickStart = now - (now % EventLoop.TickMilliseconds);
        (delay > 0 ? stuttered : unstuttered).Enqueue((client, tickStart + Math.Max(delay, EventLoop.TickMilliseconds)));
    }
}
