using Greylist.Policy;

namespace Greylist.Proxy.Relay;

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

/// <summary>Caps the backend connections, in all and for each client.</summary>
internal sealed class BackendSlots(int inAll, int perClient)
{
    /// <summary>As many as a Postfix opens to one destination.</summary>
    private const int MostForAStranger = 20;

    /// <summary>Anyone can hold these open, so by default they are half of the 100 processes that Postfix has.</summary>
    private readonly int mostStrangers = Math.Min((inAll + 1) / 2, Math.Max(50, inAll / 10));
    private readonly Dictionary<Network, int> byClient = [];
    private int strangers;

    public int Taken { get; private set; }

    /// <summary>A slot, which is given back by disposing of it once. Null at a cap.</summary>
    public IDisposable? TryTake(Address client, Trust trust)
    {
        var slot = new Slot(this, Entry.NetworkOf(client), trust == Trust.Stranger);
        var held = byClient.GetValueOrDefault(slot.Host);
        if (held >= perClient || Taken >= inAll || (slot.IsStranger && (strangers >= mostStrangers || held >= MostForAStranger)))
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
