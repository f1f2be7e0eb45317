using Greylist.Policy;
using Greylist.Spf;

namespace Greylist.Events.Replaying;

/// <summary>The time of the event that is being replayed.</summary>
internal sealed class RecordedClock : TimeProvider
{
    public DateTimeOffset Moment { get; set; } = DateTimeOffset.UnixEpoch;

    public override DateTimeOffset GetUtcNow() => Moment;
}

/// <summary>The real policy on the recorded clock, with a store of its own.</summary>
internal sealed class Rehearsal
{
    /// <summary>After this many look-ups in a row have run out of time, the resolver is given up.</summary>
    private const int MostTimeouts = 3;

    private readonly PolicyOptions options;
    private readonly IStore store;
    private readonly RecordedClock clock;
    private readonly Roster roster;
    private readonly Greylister policy;
    private readonly Queue<(Triplet Triplet, DateTimeOffset Expires)> stored = new();
    private readonly HashSet<Network> seenHosts = [];
    private DnsBudget dns = new(TimeProvider.System);
    private int timeoutsInARow;

    public Rehearsal(PolicyOptions options, ILists lists, IStore store, SenderCheck? spf, RecordedClock clock)
    {
        (this.options, this.store, this.clock) = (options, store, clock);
        roster = new Roster(store, clock);
        policy = new Greylister(options, lists, roster, store, spf, clock);
    }

    public DateTimeOffset Now
    {
        get => clock.Moment;
        set => clock.Moment = value;
    }

    public bool DnsTimedOut { get; private set; }

    /// <summary>Hosts that the log shows to be white or trapped for a reason from before its start.</summary>
    public int Inherited { get; private set; }

    public Verdict Route(Address client) => policy.Route(client);

    public async Task<Verdict> JudgeAsync(Attempt attempt)
    {
        await ExpireAsync();
        Remember(attempt.Client);
        if (timeoutsInARow < MostTimeouts)
            dns = new DnsBudget(TimeProvider.System);
        var verdict = await policy.JudgeAsync(attempt, dns);
        if (dns.IsSpent)
            (timeoutsInARow, DnsTimedOut) = (timeoutsInARow + 1, true);
        else if (verdict.Rule is Rule.ListedDomain or Rule.RipeInPool)
            timeoutsInARow = 0;
        if (verdict.Row is { Attempts: 1 } row && verdict.Rule is Rule.FirstAttempt or Rule.EarlyTalker)
            stored.Enqueue((row.Triplet, row.Expires));
        return verdict;
    }

    /// <summary>Takes over the standing of a host that the replay has not met, and so could not have judged itself.</summary>
    public async Task InheritAsync(Address client, EntryKind kind)
    {
        if (!Remember(client))
            return;
        Inherited++;
        await roster.DecideAsync(
            new Entry(kind, $"{client}", Now, Now + (kind == EntryKind.White ? options.WhiteExpiry : options.TrapExpiry)));
    }

    /// <summary>Spamtraps are in the live store, but our verdicts in the log name them.</summary>
    public Task LearnSpamtrapAsync(Mailbox recipient) => roster.IsSpamtrap(recipient)
        ? Task.CompletedTask
        : roster.DecideAsync(new Entry(EntryKind.Spamtrap, recipient.Key, Now, Entry.Never));

    private bool Remember(Address client) => seenHosts.Count < Ledger.MostEnvelopes && seenHosts.Add(Entry.NetworkOf(client));

    /// <summary>The store's own expiry follows the real clock, and would make its caps differ from run to run.</summary>
    private async Task ExpireAsync()
    {
        List<Triplet> expired = [];
        while (stored.TryPeek(out var oldest) && oldest.Expires < Now)
            expired.Add(stored.Dequeue().Triplet);
        if (expired.Count > 0)
            await store.ApplyAsync(new Changes { DeletedTriplets = expired });
    }
}
