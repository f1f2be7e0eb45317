namespace Greylist.PolicyService;

internal sealed record PolicyServiceOptions
{
    public required string Hostname { get; init; }

    public required TimeSpan PassTime { get; init; }

    /// <summary>Nobody is deferred then, so no message has waited.</summary>
    public required bool Observe { get; init; }

    public required bool DeferAtData { get; init; }

    /// <summary>Whether blocklisted clients get 550 instead of 450.</summary>
    public required bool Reject { get; init; }

    public required IReadOnlyList<Address> LowPriorityMx { get; init; }
}
