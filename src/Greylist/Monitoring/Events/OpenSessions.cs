namespace Greylist.Monitoring.Events;

/// <summary>The sessions that a log has begun and not ended. A crash leaves some open for ever, so the oldest make way.</summary>
internal sealed class OpenSessions<T> where T : class
{
    public const int Most = 200_000;

    private readonly Dictionary<ulong, LinkedListNode<(ulong Id, T Session)>> byId = [];
    private readonly LinkedList<(ulong Id, T Session)> byAge = [];

    public IEnumerable<T> All => byAge.Select(each => each.Session);

    public T? Find(ulong id) => byId.GetValueOrDefault(id)?.Value.Session;

    /// <summary>The session that had to go, if any: an earlier one with this id, or the oldest.</summary>
    public T? Add(ulong id, T session)
    {
        var displaced = Remove(id) ?? (byId.Count == Most ? Remove(byAge.First!.Value.Id) : null);
        byId[id] = byAge.AddLast((id, session));
        return displaced;
    }

    public T? Remove(ulong id)
    {
        if (!byId.Remove(id, out var node))
            return null;
        byAge.Remove(node);
        return node.Value.Session;
    }
}
