using Greylist.Policy;

namespace Greylist.Relay;

/// <summary>Caps the backend connections, in all and for each client.</summary>
internal sealed class BackendSlots(int inAll, int perClient)
{
    private readonly Dictionary<Network, int> byClient = [];

    public int Taken { get; private set; }

    /// <summary>Anyone can reach the backend by writing to postmaster, so clients that have not passed get only half of the slots.</summary>
    public bool TryTake(Address client, bool hasPassed)
    {
        var host = Entry.NetworkOf(client);
        var held = byClient.GetValueOrDefault(host);
        if (held >= perClient || Taken >= (hasPassed ? inAll : (inAll + 1) / 2))
            return false;
        byClient[host] = held + 1;
        Taken++;
        return true;
    }

    public void Release(Address client)
    {
        var host = Entry.NetworkOf(client);
        if (--byClient[host] == 0)
            byClient.Remove(host);
        Taken--;
    }
}
