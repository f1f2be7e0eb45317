namespace Greylist.Spf;

/// <summary>A resolver's counters at one moment.</summary>
/// <param name="Servers">Empty while the system's resolvers have not been needed.</param>
/// <param name="Queries">Questions put to a server; those answered from the cache are not counted.</param>
/// <param name="Failures">Questions that got no usable answer, or no place in the queue.</param>
public sealed record ResolverStatus(
    IReadOnlyList<Endpoint> Servers, long Queries, long Failures, int CacheSize, bool LastQueryFailed);
