namespace Greylist.Monitoring.Replay;

/// <summary>Each envelope, which is one sender and one recipient, ends in exactly one of these groups.</summary>
internal sealed record ReplayResult
{
    public required DateTimeOffset? From { get; init; }

    public required DateTimeOffset? To { get; init; }

    public required long Sessions { get; init; }

    public Deliveries Deliveries => new(PassedAtOnce.Values.Sum() + Relayed, Waited.Count, RetryUnknown.Count);

    /// <summary>Envelopes that would not have waited, by the rule that lets them in.</summary>
    public required IReadOnlyDictionary<string, long> PassedAtOnce { get; init; }

    /// <summary>Connections that were relayed unread, and would be again. Each counts as one envelope.</summary>
    public required long Relayed { get; init; }

    /// <summary>Deferred, and let in at a later attempt. The longest wait comes first.</summary>
    public required IReadOnlyList<Envelope> Waited { get; init; }

    /// <summary>
    /// Deferred here, but really accepted, so that its sender never had to retry. Its wait is the least possible.
    /// </summary>
    public required IReadOnlyList<Envelope> RetryUnknown { get; init; }

    /// <summary>No attempt in the log would have passed.</summary>
    public required IReadOnlyList<Envelope> NotThrough { get; init; }

    /// <summary>Envelopes that the recorded server refused for good, whatever greylisting does.</summary>
    public required long RefusedAnyway { get; init; }

    /// <summary>What this log cannot show.</summary>
    public required IReadOnlyList<string> Caveats { get; init; }
}

/// <summary>One sender's mail for one recipient, with all of its attempts.</summary>
/// <param name="Client">That of the first attempt.</param>
internal sealed record Envelope(string Client, string Sender, string Recipient, DateTimeOffset FirstSeen)
{
    public int Attempts { get; set; }

    /// <summary>The rule that its last attempt met.</summary>
    public string Rule { get; set; } = "";

    public double? WaitSeconds { get; set; }

    /// <summary>Whether the recorded server took it.</summary>
    public bool AcceptedInLog { get; set; }

    /// <summary>Whether its last attempt is assumed, rather than seen.</summary>
    public bool Assumed { get; set; }

    /// <summary>The latest hosts that tried it. Not public, and so not in the JSON.</summary>
    internal Network[] Hosts { get; set; } = [];
}
