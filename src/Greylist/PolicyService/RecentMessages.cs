namespace Greylist.PolicyService;

/// <summary>What one request about a message leaves for the next.</summary>
internal sealed class MessageNotes
{
    private const int MostCharactersHeld = 1000;

    private readonly List<string> held = [];

    public bool HasHeader { get; set; }

    /// <summary>One of its recipients was a trap.</summary>
    public bool SprangTrap { get; set; }

    /// <summary>The recipients that are to be judged at DATA, where Postfix does not name them again.</summary>
    public IReadOnlyList<string> Held => held;

    /// <summary>False if there is no room. A callout never has so many recipients.</summary>
    public bool TryHold(string recipient)
    {
        if (held.Contains(recipient))
            return true;
        if (held.Sum(each => each.Length) + recipient.Length > MostCharactersHeld)
            return false;
        held.Add(recipient);
        return true;
    }
}

/// <summary>
/// Notes on the latest messages that needed any. They belong to no connection, because Postfix opens one for each way in
/// which main.cf writes the call, and may reconnect in the middle of a message.
/// </summary>
internal sealed class RecentMessages
{
    public const int Capacity = 5000;

    private const int LongestInstance = 200;

    private readonly Dictionary<(string Instance, Address? Client), MessageNotes> notes = [];
    private readonly Queue<(string Instance, Address? Client)> oldestFirst = new();

    public MessageNotes? Find(PolicyRequest request) => notes.GetValueOrDefault((request.Instance, request.Client));

    /// <summary>A request that names no instance is a message of its own.</summary>
    public MessageNotes Open(PolicyRequest request)
    {
        if (Find(request) is { } known)
            return known;
        if (request.Instance.Length is 0 or > LongestInstance)
            return new MessageNotes();
        if (oldestFirst.Count == Capacity)
            notes.Remove(oldestFirst.Dequeue());
        oldestFirst.Enqueue((request.Instance, request.Client));
        return notes[(request.Instance, request.Client)] = new MessageNotes();
    }
}
