using Greylist.Policy;
using Greylist.Spf;

namespace Greylist.Monitoring.Replay;

/// <summary>The time of the event that is being replayed.</summary>
internal sealed class RecordedClock : TimeProvider
{
    public DateTimeOffset Moment { get; set; } = DateTimeOffset.UnixEpoch;

    public override DateTimeOffset GetUtcNow() => Moment;
}

/// <summary>The real policy on the recorded clock, with a store of its own.</summary>
internal sealed class ReplayPolicy
{
    private readonly PolicyOptions options;
    private readonly IStore store;
    private readonly RecordedClock clock;
    private readonly EntryCache entries;
    private readonly Greylister policy;
    private readonly Queue<(Triplet Triplet, DateTimeOffset Expires)> stored = new();
    private readonly HashSet<Network> seenHosts = [];
    private readonly ReplayDns? dns;

    public ReplayPolicy(PolicyOptions options, ILists lists, IStore store, ReplayDns? dns, RecordedClock clock)
    {
        (this.options, this.store, this.dns, this.clock) = (options, store, dns, clock);
        entries = new EntryCache(store, clock);
        policy = new Greylister(options, lists, entries, store, dns?.Policy, clock);
    }

    public DateTimeOffset Now
    {
        get => clock.Moment;
        set => clock.Moment = value;
    }

    /// <summary>Hosts that the log shows to be white or trapped for a reason from before its start.</summary>
    public int Inherited { get; private set; }

    public Verdict Route(Address client) => policy.Route(client);

    /// <param name="name">The client's reverse name, if the log has it.</param>
    public async Task<Verdict> JudgeAsync(Attempt attempt, ClientName? name)
    {
        await ExpireAsync();
        Remember(attempt.Client);
        using var client = policy.Meet(attempt.Client, budget: dns is null ? null : await dns.NextBudgetAsync());
        if (name is not null)
            client.Know(name);
        var verdict = await policy.JudgeAsync(attempt, client);
        await client.Learning;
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
        await entries.DecideAsync(
            new Entry(kind, $"{client}", Now, Now + (kind == EntryKind.White ? options.WhiteExpiry : options.TrapExpiry)));
    }

    /// <summary>Spamtraps are in the live store, but our verdicts in the log name them.</summary>
    public Task LearnSpamtrapAsync(Mailbox recipient) => entries.IsSpamtrap(recipient)
        ? Task.CompletedTask
        : entries.DecideAsync(new Entry(EntryKind.Spamtrap, recipient.Key, Now, Entry.Never));

    private bool Remember(Address client) =>
        seenHosts.Count < EnvelopeOutcomes.MostEnvelopes && seenHosts.Add(Entry.NetworkOf(client));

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
