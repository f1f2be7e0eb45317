namespace Greylist.Runtime;

/// <summary>
/// Where optional parts show their state to <c>status</c>, the metrics and the health check. Filled once, at the start.
/// </summary>
internal sealed class Health
{
    /// <summary>Each fault is null while its part works. Any thread may ask.</summary>
    public List<(string Part, Func<string?> Fault)> Parts { get; } = [];

    /// <summary>Open connections besides the SMTP door's. Only the event loop may ask.</summary>
    public List<(string Kind, Func<int> Count)> Connections { get; } = [];

    /// <summary>Counts that only grow, named in snake case, such as <c>sync_datagrams_dropped</c>. Any thread may ask.</summary>
    public List<(string Name, string Help, Func<long> Value)> Counters { get; } = [];
}
