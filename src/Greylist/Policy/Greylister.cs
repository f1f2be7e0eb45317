using Greylist.Policy.DnsLists;
using Greylist.Policy.Rules;

namespace Greylist.Policy;

/// <summary>The one decision behind every door: it runs the rules of <see cref="RuleOrder"/>, and then their effects.</summary>
/// <param name="dns">Null where DNS must not be asked.</param>
internal sealed class Greylister(
    PolicyOptions options, ILists lists, EntryCache entries, IStore store, PolicyDns? dns, TimeProvider time)
{
    private readonly Effects effects = new(options, entries, time);
    private readonly WhiteRecheck? recheck =
        dns is not null && options.DnsblThreshold is { } threshold ? new WhiteRecheck(dns.Lists, threshold, time) : null;

    /// <summary>An attempt was judged and its effects stored.</summary>
    public event Action<Attempt, Verdict>? Judged;

    /// <summary>Whether the DNS lists must have their say before this client is routed.</summary>
    public bool MustAwaitLists(Address client) => recheck is not null && Standing(client, null).Rule switch
    {
        Rule.Unknown or Rule.BlocklistOnly => true,
        Rule.White => recheck.FoundListed(client),
        _ => false,
    };

    /// <summary>What a new connection from this client would meet. Changes nothing.</summary>
    public Verdict PreviewRoute(Address client, ListScore? score = null) =>
        Observing(options.CanAdmit ? Standing(client, score) : NoAdmission.Route(Standing(client, score)));

    /// <summary>As <see cref="PreviewRoute"/>, after asking the DNS lists if they have a say.</summary>
    public async Task<Verdict> PreviewRouteAsync(Address address)
    {
        using var client = Meet(address);
        return PreviewRoute(address, await ScoreForRouteAsync(client));
    }

    /// <summary>Routes a new connection. A white client is renewed, and looked up in the DNS lists meanwhile.</summary>
    public Verdict Route(Address client, ListScore? score = null)
    {
        var verdict = PreviewRoute(client, score);
        if (verdict.Rule == Rule.White && entries.Find(client) is { Kind: EntryKind.White } entry)
        {
            effects.Renew(entry);
            recheck?.Follow(client, score);
        }
        return verdict;
    }

    /// <summary>Begins a session with a client whose recipients are to be judged.</summary>
    /// <param name="canAdmit">For a door that differs from <see cref="PolicyOptions.CanAdmit"/>.</param>
    public ClientFacts Meet(Address client, bool? canAdmit = null, DnsBudget? budget = null) =>
        new(client, dns, budget ?? new DnsBudget(time), time) { CanAdmit = canAdmit ?? options.CanAdmit };

    /// <summary>Starts, side by side, the look-ups that the rules will want of an unknown client.</summary>
    public void LookAhead(ClientFacts client)
    {
        client.LookUpLists();
        if (options.Selective || lists.NeedsClientName)
            _ = client.LookUpName();
    }

    /// <summary>What this attempt would meet. Changes nothing.</summary>
    public async Task<Verdict> PreviewAsync(Attempt attempt)
    {
        using var client = Meet(attempt.Client);
        await ScoreForRouteAsync(client);
        return Observing(await DecideAsync(Gather(attempt, client, isPreview: true)));
    }

    /// <summary>Judges an attempt. Whatever follows from the verdict is in the store when this returns.</summary>
    public async Task<Verdict> JudgeAsync(Attempt attempt, ClientFacts client)
    {
        await ScoreForRouteAsync(client);
        var facts = Gather(attempt, client, isPreview: false);
        var verdict = await DecideAsync(facts);
        await effects.ApplyAsync(facts, verdict, byPeer: false);
        return Announce(attempt, await EndedWaits.MarkAsync(facts, verdict, store));
    }

    /// <summary>For a door that sees no connections: <see cref="Route"/> and <see cref="JudgeAsync"/> in one.</summary>
    public async Task<Verdict> RouteAndJudgeAsync(Attempt attempt, ClientFacts client)
    {
        var score = await ScoreForRouteAsync(client);
        Route(attempt.Client, score);
        return Standing(attempt.Client, score) is { Outcome: Outcome.Tarpit } blocked
            ? Announce(attempt, blocked with { Outcome = Outcome.Defer })
            : await JudgeAsync(attempt, client);
    }

    /// <summary>
    /// Counts an attempt that a peer met, and whitens or traps as for one of our own, but raises no event and asks no DNS.
    /// Throws <see cref="StoreException"/>.
    /// </summary>
    public async Task LearnAsync(Attempt attempt)
    {
        using var client = Meet(attempt.Client, budget: DnsBudget.None(time));
        var facts = Gather(attempt, client, isPreview: false);
        if (facts.Route.Rule == Rule.Unknown && await FirstMatchAsync(RuleOrder.AfterPeer, facts) is { } verdict)
            await effects.ApplyAsync(facts, verdict, byPeer: true);
    }

    /// <summary>
    /// Counts an attempt that was admitted, but that its door then had to defer, as greylisted: its retry whitens the client.
    /// Throws <see cref="StoreException"/>.
    /// </summary>
    public async Task CountAsDeferredAsync(Attempt attempt, ClientFacts client)
    {
        var facts = Gather(attempt, client, isPreview: false);
        if (facts.Route.Rule == Rule.Unknown && !attempt.SpokeEarly && await RipeRule.JudgeAsync(facts) is { } verdict)
            await effects.ApplyAsync(facts, verdict, byPeer: false);
    }

    private static async ValueTask<Verdict> DecideAsync(Facts facts)
    {
        try
        {
            return (await FirstMatchAsync(RuleOrder.AtRecipient, facts))!;
        }
        catch (StoreException)
        {
            return AtDoor(StoreFailedRule.Judge(facts), facts)!;
        }
    }

    private static async ValueTask<Verdict?> FirstMatchAsync(Func<Facts, ValueTask<Verdict?>>[] rules, Facts facts)
    {
        foreach (var rule in rules)
        {
            if (await rule(facts) is { } match && AtDoor(match, facts) is { } verdict)
                return verdict;
        }
        return null;
    }

    private static Verdict? AtDoor(Verdict verdict, Facts facts) => facts.Client.CanAdmit ? verdict : NoAdmission.Judge(verdict);

    private async ValueTask<ListScore?> ScoreForRouteAsync(ClientFacts client)
    {
        if (!MustAwaitLists(client.Address))
            return null;
        LookAhead(client);
        return await client.ScoreAsync();
    }

    private Verdict Standing(Address client, ListScore? score) =>
        RuleOrder.AtConnection(client, entries.Find(client), score ?? ListScore.None, lists, options);

    private Facts Gather(Attempt attempt, ClientFacts client, bool isPreview) => new(store, time)
    {
        Attempt = attempt,
        Client = client,
        Route = Standing(attempt.Client, client.Score),
        Options = options,
        Lists = lists,
        Entries = entries,
        IsPreview = isPreview,
    };

    private Verdict Announce(Attempt attempt, Verdict verdict)
    {
        verdict = Observing(verdict);
        Judged?.Invoke(attempt, verdict);
        return verdict;
    }

    private Verdict Observing(Verdict verdict) => options.Observe && verdict.Outcome is Outcome.Tarpit or Outcome.Defer
        ? verdict with { Outcome = verdict.Outcome == Outcome.Tarpit ? Outcome.Relay : Outcome.Admit, Observed = verdict.Outcome }
        : verdict;
}
