using Greylist.Policy.Rules;

namespace Greylist.Policy;

/// <summary>The one decision behind every door: it runs the rules of <see cref="RuleOrder"/>, and then their effects.</summary>
/// <param name="dns">Null where DNS must not be asked.</param>
internal sealed class Greylister(
    PolicyOptions options, ILists lists, EntryCache entries, IStore store, PolicyDns? dns, TimeProvider time)
{
    private readonly Effects effects = new(options, entries, time);

    /// <summary>An attempt was judged and its effects stored.</summary>
    public event Action<Attempt, Verdict>? Judged;

    /// <summary>What a new connection from this client would meet. Changes nothing.</summary>
    public Verdict PreviewRoute(Address client) =>
        Observing(options.CanAdmit ? Standing(client) : NoAdmission.Route(Standing(client)));

    /// <summary>Routes a new connection, and renews a white client.</summary>
    public Verdict Route(Address client)
    {
        var verdict = PreviewRoute(client);
        if (verdict.Rule == Rule.White && entries.Find(client) is { Kind: EntryKind.White } entry)
            effects.Renew(entry);
        return verdict;
    }

    /// <summary>Begins a session with a client whose recipients are to be judged.</summary>
    /// <param name="canAdmit">For a door that differs from <see cref="PolicyOptions.CanAdmit"/>.</param>
    public ClientFacts Meet(Address client, bool? canAdmit = null, DnsBudget? budget = null) =>
        new(client, dns, budget ?? new DnsBudget(time), time) { CanAdmit = canAdmit ?? options.CanAdmit };

    /// <summary>What this attempt would meet. Changes nothing.</summary>
    public async Task<Verdict> PreviewAsync(Attempt attempt)
    {
        using var client = Meet(attempt.Client);
        return Observing(await DecideAsync(Gather(attempt, client, isPreview: true)));
    }

    /// <summary>Judges an attempt. Whatever follows from the verdict is in the store when this returns.</summary>
    public async Task<Verdict> JudgeAsync(Attempt attempt, ClientFacts client)
    {
        var facts = Gather(attempt, client, isPreview: false);
        var verdict = await DecideAsync(facts);
        await effects.ApplyAsync(facts, verdict, byPeer: false);
        return Announce(attempt, verdict);
    }

    /// <summary>For a door that sees no connections: <see cref="Route"/> and <see cref="JudgeAsync"/> in one.</summary>
    public async Task<Verdict> RouteAndJudgeAsync(Attempt attempt, ClientFacts client)
    {
        Route(attempt.Client);
        return Standing(attempt.Client) is { Outcome: Outcome.Tarpit } blocked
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

    private Verdict Standing(Address client) => RuleOrder.AtConnection(client, entries.Find(client), lists, options);

    private Facts Gather(Attempt attempt, ClientFacts client, bool isPreview) => new(store, time)
    {
        Attempt = attempt,
        Client = client,
        Route = Standing(attempt.Client),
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
