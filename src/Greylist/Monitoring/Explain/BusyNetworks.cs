using Greylist.Policy;

namespace Greylist.Monitoring.Explain;

/// <summary>Finds the networks that are at a cap of triplets, among the rows of a search.</summary>
internal sealed class BusyNetworks
{
    private const int MostCounted = 200_000;

    /// <summary>No envelope holds a line break, so no row has this recipient.</summary>
    private static readonly Mailbox Nobody = new("\n");

    private readonly Dictionary<Network, int> rows = [];

    public void Count(Network network)
    {
        if (rows.TryGetValue(network, out var count) || rows.Count < MostCounted)
            rows[network] = count + 1;
    }

    /// <summary>Those of the busiest for which the store would keep no further row.</summary>
    public async Task<List<Network>> AtTheirCapAsync(IStore store, int most, DateTimeOffset now)
    {
        List<Network> full = [];
        foreach (var (network, _) in rows.OrderByDescending(pair => pair.Value).Take(most))
        {
            var probe = new TripletRow(new Triplet(network, Mailbox.Null, Nobody), network.First, "", now, now);
            if ((await store.PeekAsync(probe)).Row.IsOverflow)
                full.Add(network);
        }
        return full;
    }
}
