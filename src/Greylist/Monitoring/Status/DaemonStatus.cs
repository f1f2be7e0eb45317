using System.Text.Json.Serialization;

namespace Greylist.Monitoring.Status;

/// <summary>The daemon at one moment. <c>status</c>, the metrics and the health check all show this same value.</summary>
internal sealed record DaemonStatus
{
    public required string Version { get; init; }

    public required int ProcessId { get; init; }

    public required DateTimeOffset Started { get; init; }

    public required long UptimeSeconds { get; init; }

    public required long MemoryBytes { get; init; }

    public required bool HasBackend { get; init; }

    public required bool Observing { get; init; }

    public bool Healthy => Parts.All(part => part.Fault is null);

    public required IReadOnlyList<PartStatus> Parts { get; init; }

    public required int MaxConnections { get; init; }

    /// <summary>Open connections by kind.</summary>
    public required IReadOnlyDictionary<string, int> Connections { get; init; }

    /// <summary>The triplets are missing while the store fails.</summary>
    public required IReadOnlyDictionary<string, long> Tables { get; init; }

    public required IReadOnlyList<ListAge> Lists { get; init; }

    public required IReadOnlyList<Pause> Pauses { get; init; }

    public required IReadOnlyList<VerdictCount> Verdicts { get; init; }

    /// <summary>Null where a firewall routes the mail past the daemon. A 0.1.0 daemon sends neither of these two.</summary>
    public Deliveries? Deliveries { get; init; }

    public IReadOnlyList<FirstContactCount>? FirstContacts { get; init; }

    public required DelayHistogram Delays { get; init; }

    public required IReadOnlyList<Counter> Counters { get; init; }
}

/// <param name="Detail">What there is to say about a part that works.</param>
internal sealed record PartStatus(string Name, string? Fault, string? Detail = null)
{
    [JsonIgnore]
    public Harm Harm { get; init; } = Harm.Some;
}

/// <summary>What a part's fault does to this host.</summary>
internal enum Harm
{
    /// <summary>Something else stands in for the part.</summary>
    None,

    Some,

    /// <summary>Senders would be better off at another host.</summary>
    StopsMail,
}

/// <param name="AgeSeconds">Since the content in force was written.</param>
internal sealed record ListAge(string Kind, string Name, int Entries, long AgeSeconds);

/// <param name="Recipient">An address, <c>@domain</c>, or null for everyone.</param>
internal sealed record Pause(string? Recipient, DateTimeOffset Until)
{
    public static Pause Of(Policy.Entry entry) => new(entry.Name.Length > 0 ? entry.Name : null, entry.Expires);
}

internal sealed record PauseList(IReadOnlyList<Pause> Pauses);

internal sealed record VerdictCount(string Outcome, string Rule, long Count);

/// <summary>The time from a first attempt to the retry that passed.</summary>
/// <param name="Within">How many took no more than so many seconds.</param>
internal sealed record DelayHistogram(long Count, double TotalSeconds, IReadOnlyDictionary<int, long> Within);

internal sealed record Counter(string Name, string Help, double Value);
