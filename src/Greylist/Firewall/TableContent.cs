using Greylist.Lists;
using Greylist.Policy;

namespace Greylist.Firewall;

/// <summary>
/// What one table should hold. The tables settle the policy's order among themselves: white leaves out the blocklisted,
/// and blocked leaves out nospamd. Asking is cheap while nothing has changed.
/// </summary>
internal sealed class TableContent(FirewallTable table, EntryCache entryCache, OperatorLists lists, TimeProvider time)
{
    private (long Version, DateTimeOffset FirstExpiry, AddressSet Addresses) clients = (-1, default, AddressSet.Empty);
    private AddressSet[] inputs = [];
    private AddressSet content = AddressSet.Empty;

    /// <summary>Goes by way of the overlap, so that a large list is not copied.</summary>
    public static AddressSet Without(AddressSet addresses, IEnumerable<AddressSet> others) =>
        others.Aggregate(addresses, (rest, other) => rest.Except(rest.Intersect(other)));

    /// <summary>The same object for as long as the addresses are the same.</summary>
    public AddressSet Read()
    {
        var blocklists = lists.Blocklists.Select(list => list.Addresses);
        (AddressSet[] Included, AddressSet[] Excluded) parts = table switch
        {
            FirewallTable.White => ([Clients(EntryKind.White)], [.. blocklists]),
            FirewallTable.Nospamd => ([.. lists.NospamdTables], []),
            _ => ([Clients(EntryKind.Trapped), .. blocklists], [.. lists.NospamdTables]),
        };
        (var before, inputs) = (inputs, [.. parts.Included, .. parts.Excluded]);
        if (inputs.SequenceEqual(before, ReferenceEqualityComparer.Instance))
            return content;
        var fresh = Without(parts.Included.Aggregate(AddressSet.Empty, (all, part) => all.Union(part)), parts.Excluded);
        return content = fresh.Equals(content) ? content : fresh;
    }

    private AddressSet Clients(EntryKind kind)
    {
        var version = entryCache.Version;
        if (version != clients.Version || time.Now() >= clients.FirstExpiry)
        {
            var entries = entryCache.All(kind).ToList();
            var addresses = AddressSet.Of(entries.Select(entry => entry.Network));
            var firstExpiry = entries.Select(entry => entry.Expires).Append(Entry.Never).Min();
            clients = (version, firstExpiry, addresses.Equals(clients.Addresses) ? clients.Addresses : addresses);
        }
        return clients.Addresses;
    }
}
