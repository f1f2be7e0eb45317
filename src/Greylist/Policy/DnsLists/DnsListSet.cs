using Greylist.Spf;

namespace Greylist.Policy.DnsLists;

/// <summary>The operator's DNS lists. A zone is asked once, however many entries name it.</summary>
internal sealed class DnsListSet
{
    public const int MostZones = 32;

    private readonly DnsList[] lists;

    public DnsListSet(IEnumerable<DnsListSite> sites, DnsResolver resolver, TimeProvider time) => lists =
    [
        // Zones that differ only in their keys still need a name each in the metrics.
        .. sites.GroupBy(site => site.Zone).GroupBy(zone => $"{zone.First()}").SelectMany(namesakes => namesakes.Select(
            (zone, index) => new DnsList(namesakes.Key + (index > 0 ? $"#{index + 1}" : ""), [.. zone], resolver, time))),
    ];

    public IReadOnlyList<DnsList> All => lists;

    /// <summary>Asks all lists side by side.</summary>
    public ListScore LookUp(Address client, CancellationToken cancel) =>
        new(lists, Array.ConvertAll(lists, list => list.PointsAsync(client, cancel)));
}
