namespace Greylist.Policy;

/// <summary>What must come again for a retry to count.</summary>
internal readonly record struct Triplet(Network Network, Mailbox Sender, Mailbox Recipient)
{
    /// <summary>
    /// Shared by all triplets with this sender domain and recipient, among which an SPF pool's retries are sought.
    /// </summary>
    public string PoolKey => $"{Sender.DomainKey}\n{Recipient.Key}";
}

/// <summary>A stored triplet, with the client and HELO name of its first attempt.</summary>
internal sealed record TripletRow(Triplet Triplet, Address Client, string Helo, DateTimeOffset FirstSeen, DateTimeOffset Expires)
{
    private static readonly TimeSpan ClockSlack = TimeSpan.FromMinutes(1);

    public int Attempts { get; init; } = 1;

    /// <summary>When a retry was first admitted; null while it is still awaited.</summary>
    public DateTimeOffset? PassedAt { get; init; }

    public int Passes { get; init; }

    /// <summary>The latest attempt came from an early talker.</summary>
    public bool SpokeEarly { get; init; }

    /// <summary>The store is at a cap, and keeps only a fingerprint of this triplet.</summary>
    public bool IsOverflow { get; init; }

    public Attempt FirstAttempt() => new(Client, Helo, Triplet.Sender, Triplet.Recipient);

    /// <summary>
    /// Whether the row still counts for an attempt that would store <paramref name="fresh"/>. A row from the future
    /// means that the clock was set back; it starts anew, or its sender would wait for the clock to catch up.
    /// </summary>
    public bool CountsFor(TripletRow fresh) =>
        fresh.FirstSeen <= Expires
        && fresh.FirstSeen - FirstSeen <= fresh.Expires - fresh.FirstSeen
        && FirstSeen - fresh.FirstSeen < ClockSlack;

    /// <summary>Joins two records of one triplet. The earlier lookup wins.</summary>
    public TripletRow Merge(TripletRow other) => (other.FirstSeen < FirstSeen ? other : this) with
    {
        SpokeEarly = SpokeEarly,
        Attempts = Math.Max(Attempts, other.Attempts),
        Passes = Math.Max(Passes, other.Passes),
        PassedAt = PassedAt is null || other.PassedAt < PassedAt ? other.PassedAt : PassedAt,
    };
}
