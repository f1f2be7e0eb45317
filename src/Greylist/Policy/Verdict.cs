using System.Text.Json;

namespace Greylist.Policy;

/// <summary>What happens to a connection (the first three) or to a recipient.</summary>
internal enum Outcome
{
    Relay,
    Tarpit,
    Converse,
    Admit,
    Defer,
}

/// <summary>Why. Logs, events and metrics show these by their <see cref="Verdict.NameOf(Rule)"/>.</summary>
internal enum Rule
{
    Nospamd,
    Blocklisted,
    Trapped,
    Dnsbl,
    White,
    Unknown,
    BlocklistOnly,
    ExemptClient,
    ListedDomain,
    ExemptRecipient,
    Paused,
    Spamtrap,
    ForeignRecipient,
    LowPriorityMx,
    Dnswl,
    LearnedDomain,
    PlausibleServer,
    Ripe,
    RipeInPool,
    FirstAttempt,
    TooEarly,
    EarlyTalker,
    StoreFailed,
}

/// <summary>What a verdict does to the client beyond this attempt.</summary>
internal enum Effect
{
    None,
    Whiten,
    Trap,
}

/// <summary>A decision with its reason. The log, the events and <c>explain</c> all print this same value.</summary>
/// <param name="Reason">The rule in words, for <c>explain</c>.</param>
internal sealed record Verdict(Outcome Outcome, Rule Rule, string Reason = "")
{
    public static readonly Verdict Unknown =
        new(Outcome.Converse, Rule.Unknown, "The client is unknown, so each sender and recipient is judged at RCPT.");

    private static readonly string[] OutcomeNames = Hyphenated(Enum.GetNames<Outcome>());
    private static readonly string[] RuleNames = Hyphenated(Enum.GetNames<Rule>());

    public Effect Effect { get; init; }

    /// <summary>The file, line, list or SPF domain behind the rule.</summary>
    public string? Source { get; init; }

    public IReadOnlyList<Blocklist> Blocklists { get; init; } = [];

    /// <summary>The row that was consulted: the attempt's own, or the ripe one from its pool.</summary>
    public TripletRow? Row { get; init; }

    /// <summary>For a ripe triplet, the time since the first attempt.</summary>
    public TimeSpan? Waited { get; init; }

    /// <summary>For a deferred triplet, the time until a retry will pass.</summary>
    public TimeSpan? Remaining { get; init; }

    /// <summary>For a deferred triplet, the test that kept the client from passing at once.</summary>
    public string? Doubt { get; init; }

    /// <summary>When only observing, what would have happened instead of <see cref="Outcome"/>.</summary>
    public Outcome? Observed { get; init; }

    public bool IsTrap => Effect == Effect.Trap;

    public static string NameOf(Outcome outcome) => OutcomeNames[(int)outcome];

    public static string NameOf(Rule rule) => RuleNames[(int)rule];

    /// <summary>
    /// Such as <c>defer rule=too-early attempts=2 passes-in=4m</c>. The last field may hold spaces.
    /// </summary>
    public override string ToString() => string.Concat(
        $"{NameOf(Outcome)} rule={NameOf(Rule)}",
        Observed is { } observed ? $" would={NameOf(observed)}" : null,
        Row is { Attempts: > 1 } ? $" attempts={Row.Attempts}" : null,
        Row is { IsOverflow: true } ? $" overflow={Row.Triplet.Network}" : null,
        Waited is { } waited ? $" waited={Duration.Format(waited)}" : null,
        Remaining is { } remaining ? $" passes-in={Duration.Format(remaining)}" : null,
        Source is not null ? $" source={Source}" : Doubt is not null ? $" why={Doubt}" : null);

    private static string[] Hyphenated(string[] names) => Array.ConvertAll(names, JsonNamingPolicy.KebabCaseLower.ConvertName);
}
