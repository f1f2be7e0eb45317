using Greylist.Spf;

namespace Greylist.Policy;

/// <summary>Every decision about a connection or a recipient. The first rule that matches decides.</summary>
/// <param name="spf">Null where DNS must not be asked, so that no client passes SPF.</param>
internal sealed class Greylister(
    PolicyOptions options, ILists lists, EntryCache entries, IStore store, SenderCheck? spf, TimeProvider time)
{
    private static readonly Verdict Stranger = new(Outcome.Converse, Rule.Unknown);

    /// <summary>An attempt was judged and its consequences stored.</summary>
    public event Action<Attempt, Verdict>? Judged;

    private Outcome LetIn => options.HasBackend ? Outcome.Admit : Outcome.Defer;

    /// <summary>What a new connection from this client would meet. Changes nothing.</summary>
    public Verdict PreviewRoute(Address client)
    {
        var welcome = options.HasBackend ? Outcome.Relay : Outcome.Converse;
        if (lists.AllowedBy(client) is { } table)
            return new Verdict(welcome, Rule.Nospamd) { Source = table };

        var (blocklists, standing) = (lists.BlockedBy(client), entries.Find(client)?.Kind);
        if (blocklists.Count > 0)
        {
            var names = string.Join(' ', blocklists.Select(list => list.Name));
            return Observing(new Verdict(Outcome.Tarpit, Rule.Blocklisted) { Blocklists = blocklists, Source = names });
        }
        if (options.BlocklistOnly)
            return new Verdict(options.HasBackend ? Outcome.Relay : Outcome.Tarpit, Rule.BlocklistOnly);
        return standing switch
        {
            EntryKind.Trapped => Observing(new Verdict(Outcome.Tarpit, Rule.Trapped)),
            EntryKind.White => new Verdict(welcome, Rule.White),
            _ => Stranger,
        };
    }

    /// <summary>Routes a new connection, and renews a white client.</summary>
    public Verdict Route(Address client)
    {
        var verdict = PreviewRoute(client);
        if (verdict.Rule == Rule.White && entries.Find(client) is { Kind: EntryKind.White } entry)
            entries.Renew(entry, time.Now() + options.WhiteExpiry);
        return verdict;
    }

    /// <summary>What this attempt would meet. Changes nothing.</summary>
    public async Task<Verdict> PreviewAsync(Attempt attempt) =>
        Observing(await DecideAsync(attempt, new DnsBudget(time), record: false));

    /// <summary>Judges an attempt. Whatever follows from the verdict is in the store when this returns.</summary>
    public async Task<Verdict> JudgeAsync(Attempt attempt, DnsBudget dns)
    {
        var verdict = await DecideAsync(attempt, dns, record: true);
        if (verdict.Rule is Rule.Ripe or Rule.RipeInPool || (verdict.Rule is Rule.ListedDomain && !options.HasBackend))
            await WhitenAsync(attempt.Client, verdict.Row, entries.DecideAsync);
        else if (verdict.IsTrap && entries.Find(attempt.Client) is null)
            await entries.DecideAsync(TrapFor(attempt.Client));

        verdict = Observing(verdict);
        Judged?.Invoke(attempt, verdict);
        return verdict;
    }

    /// <summary>
    /// Counts an attempt that a peer met, and whitens or traps as for one of our own, but raises no event and asks no DNS.
    /// Throws <see cref="StoreException"/>.
    /// </summary>
    public async Task LearnAsync(Attempt attempt)
    {
        if (PreviewRoute(attempt.Client).Rule != Rule.Unknown)
            return;
        var spared = lists.FindExemption(attempt.Recipient) is not null
            || (attempt.SpfDomain is { } domain && lists.FindDomain(domain) is not null);
        if (!spared && await FindTrapAsync(attempt) is not null)
            await entries.AdoptAsync(TrapFor(attempt.Client));
        else if (await store.RecordAsync(options.RowFor(attempt, time.Now())) is { IsNew: false, Row: var row }
            && time.Now() - row.FirstSeen >= options.PassTime && entries.Find(attempt.Client) is null)
        {
            await WhitenAsync(attempt.Client, row, entries.AdoptAsync);
        }
    }

    /// <summary>Whether a blocklist, a trap or the client's own table entry needs no triplet to decide.</summary>
    private Verdict? Standing(Attempt attempt) => PreviewRoute(attempt.Client) switch
    {
        { Rule: Rule.Nospamd or Rule.White } known => known with { Outcome = LetIn },
        { Rule: Rule.Blocklisted } listed => listed with { Outcome = Outcome.Defer, Observed = null },
        _ => null,
    };

    private async ValueTask<Verdict> DecideAsync(Attempt attempt, DnsBudget dns, bool record)
    {
        if (Standing(attempt) is { } standing && !(attempt.SpokeEarly && standing.Outcome == Outcome.Admit))
            return standing;

        var listing = attempt.SpfDomain is { } domain ? lists.FindDomain(domain) : null;
        var passesSpf = listing is not null && spf is not null ? await SpfPool.PassesAsync(spf, attempt, dns) : false;
        if (passesSpf == true && !attempt.SpokeEarly)
            return new Verdict(LetIn, Rule.ListedDomain) { Source = $"{attempt.SpfDomain} at {listing}" };

        var exemption = lists.FindExemption(attempt.Recipient);
        if (exemption is not null && options.HasBackend)
            return new Verdict(Outcome.Admit, Rule.ExemptRecipient) { Source = exemption };

        // A listed domain whose SPF result is unknown gets the benefit of the doubt.
        var spared = exemption is not null || passesSpf != false;
        try
        {
            if (!spared && await FindTrapAsync(attempt) is { } trap)
                return trap;
            if (entries.Find(attempt.Client) is { Kind: EntryKind.Trapped })
                return new Verdict(Outcome.Defer, Rule.Trapped);
            if (options.HasBackend && entries.FindPause(attempt.Recipient) is { } pause)
                return new Verdict(Outcome.Admit, Rule.Paused) { Source = pause.Name.Length > 0 ? pause.Name : null };

            var fresh = options.RowFor(attempt, time.Now());
            return await WeighAsync(attempt, await (record ? store.RecordAsync(fresh) : store.PeekAsync(fresh)), dns);
        }
        catch (StoreException)
        {
            return new Verdict(options.AdmitWhenStoreFails && !attempt.SpokeEarly ? LetIn : Outcome.Defer, Rule.StoreFailed);
        }
    }

    private async ValueTask<Verdict?> FindTrapAsync(Attempt attempt)
    {
        // Real servers send bounces and callouts to whatever a forger wrote, and RFC 5321 section 4.5.1 allows a bare postmaster.
        if (attempt.Sender.IsNull || attempt.Recipient.Key == "postmaster" || Standing(attempt) is not null)
            return null;
        if (entries.IsSpamtrap(attempt.Recipient))
            return new Verdict(Outcome.Defer, Rule.Spamtrap);
        if (lists.ForbiddenBy(attempt.Recipient) is { } file)
            return new Verdict(Outcome.Defer, Rule.ForeignRecipient) { Source = file };
        // While a shared store is away, this host cannot know what the best MX has seen.
        if (!attempt.AtLowPriorityMx || store.Fault is not null || entries.FindPause(attempt.Recipient) is not null)
            return null;

        // A real sender tried the best MX first, though perhaps from another host.
        var seen = await store.PeekAsync(options.RowFor(attempt, time.Now()));
        return seen.IsNew && !seen.Pool.Any(row => row.Triplet.Sender == attempt.Sender)
            ? new Verdict(Outcome.Defer, Rule.LowPriorityMx)
            : null;
    }

    private async ValueTask<Verdict> WeighAsync(Attempt attempt, TripletLookup lookup, DnsBudget dns)
    {
        var (row, now) = (lookup.Row, time.Now());
        if (attempt.SpokeEarly)
            return new Verdict(Outcome.Defer, Rule.EarlyTalker) { Row = row };
        if (!lookup.IsNew && IsRipe(row))
            return new Verdict(LetIn, Rule.Ripe) { Row = row, Waited = now - row.FirstSeen };

        if (spf is not null && lookup.Pool.Count > 0
            && await SpfPool.FindAsync(spf, attempt, lookup.Pool.Where(IsRipe), dns) is { } earlier)
        {
            var source = $"{attempt.SpfDomain}, first tried from {earlier.Client}";
            return new Verdict(LetIn, Rule.RipeInPool) { Row = earlier, Waited = now - earlier.FirstSeen, Source = source };
        }

        var remaining = TimeSpan.FromSeconds(Math.Ceiling((row.FirstSeen + options.PassTime - now).TotalSeconds));
        return new Verdict(Outcome.Defer, lookup.IsNew ? Rule.FirstAttempt : Rule.TooEarly)
        { Row = row, Remaining = remaining };

        bool IsRipe(TripletRow candidate) => now - candidate.FirstSeen >= options.PassTime;
    }

    private Entry TrapFor(Address client) =>
        new(EntryKind.Trapped, client.ToString(), time.Now(), time.Now() + options.TrapExpiry);

    private Task WhitenAsync(Address client, TripletRow? row, Func<Entry, IReadOnlyCollection<TripletRow>, Task> decide)
    {
        var now = time.Now();
        var entry = new Entry(EntryKind.White, client.ToString(), now, now + options.WhiteExpiry);
        return row is null
            ? decide(entry, [])
            : decide(
                entry with { FirstSeen = row.FirstSeen, Attempts = row.Attempts },
                [row with { PassedAt = now, Passes = row.Passes + 1 }]);
    }

    private Verdict Observing(Verdict verdict) => options.Observe && verdict.Outcome is Outcome.Tarpit or Outcome.Defer
        ? verdict with { Outcome = verdict.Outcome == Outcome.Tarpit ? Outcome.Relay : Outcome.Admit, Observed = verdict.Outcome }
        : verdict;
}
