namespace Greylist.Proxy.Sessions;

internal sealed record ProxyOptions
{
    public required string Hostname { get; init; }

    public required string Banner { get; init; }

    /// <summary>How long an unknown client is answered a byte at a time.</summary>
    public required TimeSpan Stutter { get; init; }

    /// <summary>The pause after each stuttered byte.</summary>
    public required TimeSpan ByteDelay { get; init; }

    public required bool DeferAtData { get; init; }

    public required TimeSpan PassTime { get; init; }

    public required bool Observe { get; init; }

    public required int MostConnections { get; init; }

    public required int MostTarpitted { get; init; }

    /// <summary>Connections from one host that is not being relayed.</summary>
    public required int MostPerAddress { get; init; }

    /// <summary>Whether blocklisted clients get 550 instead of 450.</summary>
    public required bool Reject { get; init; }

    /// <summary>The receive buffer of a tarpitted client once it starts its message.</summary>
    public required int? TarpitWindow { get; init; }

    public required bool Verbose { get; init; }

    public required IReadOnlyList<Address> LowPriorityMx { get; init; }

    /// <summary>Load balancers, which must send a PROXY header. Nobody else may.</summary>
    public required AddressSet Balancers { get; init; }
}
