using Greylist.Policy;

namespace Greylist.Relay;

/// <summary>On what grounds a client has reached the backend, from the weakest to the strongest.</summary>
internal enum Trust
{
    /// <summary>It wrote to an exempt recipient, as anyone can.</summary>
    Stranger,

    /// <summary>It was let in for this sender or this moment, and is judged again for each recipient.</summary>
    Admitted,

    /// <summary>It is white or listed, and may say to the backend what it likes.</summary>
    Passed,
}

/// <summary>Caps the backend connections, in all and for each client. Strangers get half of them at most.</summary>
internal sealed class BackendSlots(int inAll, int perClient)
{
    private readonly Dictionary<Network, int> byClient = [];
    private int strangers;

    public int Taken { get; private set; }

    /// <summary>A slot, which is given back by disposing of it once. Null at a cap.</summary>
    public IDisposable? TryTake(Address client, Trust trust)
    {
        var slot = new Slot(this, Entry.NetworkOf(client), trust == Trust.Stranger);
        if (byClient.GetValueOrDefault(slot.Host) >= perClient || Taken >= inAll || (slot.IsStranger && 2 * strangers >= inAll))
            return null;
        Count(slot, +1);
        return slot;
    }

    private void Count(Slot slot, int change)
    {
        Taken += change;
        strangers += slot.IsStranger ? change : 0;
        if ((byClient[slot.Host] = byClient.GetValueOrDefault(slot.Host) + change) == 0)
            byClient.Remove(slot.Host);
    }

    private sealed record Slot(BackendSlots Owner, Network Host, bool IsStranger) : IDisposable
    {
        public void Dispose() => Owner.Count(this, -1);
    }
}
