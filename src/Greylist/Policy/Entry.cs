namespace Greylist.Policy;

/// <summary>These numbers are stored.</summary>
internal enum EntryKind
{
    White = 1,
    Trapped = 2,
    Spamtrap = 3,
    Pause = 4,
    Domain = 5,
}

/// <summary>A standing decision: a white or trapped client, a spamtrap, a pause, or a learned domain.</summary>
/// <param name="Name">The client's address, the recipient's key or the domain; empty for a pause that covers everyone.</param>
/// <param name="Decided">Orders decisions about one key. A renewal keeps it, and so cannot undo a deletion.</param>
internal sealed record Entry(EntryKind Kind, string Name, DateTimeOffset Decided, DateTimeOffset Expires)
{
    /// <summary>The expiry of a spamtrap.</summary>
    public static DateTimeOffset Never { get; } = new(9999, 1, 1, 0, 0, 0, TimeSpan.Zero);

    /// <summary>
    /// The least time for which a deletion is kept. The entry's own expiry will not do: a host that is away may hold
    /// an earlier decision that lasts longer.
    /// </summary>
    public static TimeSpan DeletionLifetime { get; } = TimeSpan.FromDays(90);

    public DateTimeOffset FirstSeen { get; init; } = Decided;

    public DateTimeOffset PassedAt { get; init; } = Decided;

    public int Attempts { get; init; } = 1;

    public int Passes { get; init; }

    /// <summary>A deleted entry is kept for a time, so that no older copy can bring it back.</summary>
    public bool Deleted { get; init; }

    public bool IsClient => Kind is EntryKind.White or EntryKind.Trapped;

    /// <summary>A client is white or trapped, never both, so the two kinds share their keys.</summary>
    public string Key => IsClient ? KeyOf(Address.Parse(Name)) : KeyOf(Kind, Name);

    /// <summary>The addresses that a white or trapped entry covers.</summary>
    internal Network Network => NetworkOf(Address.Parse(Name));

    /// <summary>One host: an IPv4 address, or the /64 in which an IPv6 host picks its addresses.</summary>
    public static Network NetworkOf(Address client) => new(client, client.IsV6 ? 64 : 32);

    public static string KeyOf(Address client) => NetworkOf(client).ToString();

    public static string KeyOf(EntryKind kind, string name) => kind switch
    {
        EntryKind.Pause => "pause:",
        EntryKind.Domain => "domain:",
        _ => "spamtrap:",
    } + name;

    public bool IsLive(DateTimeOffset now) => !Deleted && now < Expires;

    /// <summary>This decision, ordered after <paramref name="earlier"/> whatever the clocks say.</summary>
    public Entry After(Entry? earlier) =>
        earlier is null || Decided > earlier.Decided ? this : this with { Decided = earlier.Decided.AddMilliseconds(1) };

    public Entry Deletion(DateTimeOffset now)
    {
        var expires = Expires != Never && Expires > now + DeletionLifetime ? Expires : now + DeletionLifetime;
        return (this with { Deleted = true, Decided = now, Expires = expires }).After(this);
    }

    /// <summary>Joins two copies of one key, with the same result in either order, so that all holders come to agree.</summary>
    public Entry Merge(Entry? other) => other is null || Rank.CompareTo(other.Rank) >= 0 ? this : other;

    private (DateTimeOffset, bool, DateTimeOffset, int, EntryKind) Rank => (Decided, Deleted, Expires, Passes, Kind);
}
