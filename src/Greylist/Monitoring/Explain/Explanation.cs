namespace Greylist.Monitoring.Explain;

/// <summary>What <c>explain</c> was asked. With client, sender and recipient it is one attempt; with fewer, a search.</summary>
/// <param name="StoreFlags">How the operator named the store, as shell words, for the commands that we suggest.</param>
internal sealed record ExplainQuery(string? Client, string? Sender, string? Recipient, string? Helo, string StoreFlags);

/// <param name="Matches">How many stored attempts a search found; only the latest are among the findings.</param>
internal sealed record Explanation(IReadOnlyList<Prediction> Findings, long Matches, IReadOnlyList<string> Notes)
{
    /// <summary>Whether the running daemon answered, rather than a command with the settings that it was given.</summary>
    public bool FromDaemon { get; init; }
}

/// <summary>What a connection would meet now or, with a sender and a recipient, an attempt.</summary>
internal sealed record Prediction
{
    public required string Client { get; init; }

    public required string? Sender { get; init; }

    public required string? Recipient { get; init; }

    public required string Outcome { get; init; }

    public required string Rule { get; init; }

    /// <summary>As the log and the events print it.</summary>
    public required string Verdict { get; init; }

    public required string Reason { get; init; }

    public required IReadOnlyList<ListLine> Listings { get; init; }

    /// <summary>The domain whose SPF record vouches for the client.</summary>
    public required string? SpfDomain { get; init; }

    public required int Attempts { get; init; }

    public required DateTimeOffset? FirstSeen { get; init; }

    public required DateTimeOffset? PassedAt { get; init; }

    /// <summary>From when a retry passes; for a first attempt, if it were made now.</summary>
    public required DateTimeOffset? PassesAt { get; init; }

    /// <summary>When the triplet, entry or pause behind the verdict ends.</summary>
    public required DateTimeOffset? Expires { get; init; }

    /// <summary>Shell commands, any one of which lets it in.</summary>
    public required IReadOnlyList<string> LetIn { get; init; }
}

/// <summary>The line of a list that decides.</summary>
/// <param name="Entry">The network that it names.</param>
/// <param name="Domain">The domain in whose section spfwalk wrote it.</param>
internal sealed record ListLine(string File, int Line, string? Entry = null, string? Domain = null);
