namespace Greylist.Policy;

/// <summary>Carries out what follows from a verdict. It is in the store when a task here completes.</summary>
internal sealed class Effects(PolicyOptions options, EntryCache entries, TimeProvider time)
{
    private readonly LearnedDomains domains = new(options, entries, time);

    /// <param name="byPeer">A spamd peer met the attempt, and need not be told of the entry.</param>
    public async Task ApplyAsync(Facts facts, Verdict verdict, bool byPeer)
    {
        await ApplyToClientAsync(facts, verdict, byPeer);
        if (options.LearnDomains)
            await domains.ApplyAsync(facts, verdict);
    }

    /// <summary>A white client has connected again.</summary>
    public void Renew(Entry white) => entries.Renew(white, time.Now() + options.WhiteExpiry);

    private Task ApplyToClientAsync(Facts facts, Verdict verdict, bool byPeer)
    {
        var (client, now) = (facts.Attempt.Client, time.Now());
        return verdict.Effect switch
        {
            Effect.Whiten when !byPeer || entries.Find(client) is null => WhitenAsync(client, verdict.Row, now, byPeer),
            Effect.Trap when entries.Find(client) is null =>
                SaveAsync(new Entry(EntryKind.Trapped, client.ToString(), now, now + options.TrapExpiry), [], byPeer),
            _ => Task.CompletedTask,
        };
    }

    private Task WhitenAsync(Address client, TripletRow? row, DateTimeOffset now, bool byPeer)
    {
        var entry = new Entry(EntryKind.White, client.ToString(), now, now + options.WhiteExpiry);
        return row is null
            ? SaveAsync(entry, [], byPeer)
            : SaveAsync(
                entry with { FirstSeen = row.FirstSeen, Attempts = row.Attempts },
                [row with { PassedAt = now, Passes = row.Passes + 1 }],
                byPeer);
    }

    private Task SaveAsync(Entry entry, TripletRow[] rows, bool byPeer) =>
        byPeer ? entries.AdoptAsync(entry, rows) : entries.DecideAsync(entry, rows);
}
