namespace Greylist.Spf;

/// <summary>
/// All the addresses that have reached one point of a tree. They are grouped by what they have cost so far, since one that
/// left an include early has used fewer look-ups than one that went through all of it.
/// </summary>
internal sealed class Clients
{
    private List<(Cost Cost, AddressSet Addresses)> groups = [];

    public Clients()
    {
    }

    public Clients(AddressSet addresses) => Add(default, addresses);

    public bool IsEmpty => groups.Count == 0;

    public AddressSet Addresses => groups.Aggregate(AddressSet.Empty, (all, group) => all.Union(group.Addresses));

    public int MostLookups => groups.Select(group => group.Cost.Lookups).DefaultIfEmpty().Max();

    public void Add(Clients others, Cost extra = default)
    {
        foreach (var (cost, addresses) in others.groups)
            Add(cost + extra, addresses);
    }

    /// <summary>Removes and returns those that are among <paramref name="wanted"/>.</summary>
    public Clients Take(AddressSet wanted)
    {
        var (taken, before) = (new Clients(), groups);
        groups = [];
        foreach (var (cost, addresses) in before)
        {
            var common = addresses.Intersect(wanted);
            taken.Add(cost, common);
            Add(cost, addresses.Except(common));
        }
        return taken;
    }

    /// <summary>Adds to the cost of some. Those that go over a limit are removed, and the limit is returned.</summary>
    public string? Charge(AddressSet whom, Cost cost, SpfRules rules)
    {
        Add(Take(whom), cost);
        var overrun = groups.Select(group => rules.Overrun(group.Cost)).FirstOrDefault(limit => limit is not null);
        groups.RemoveAll(group => rules.Overrun(group.Cost) is not null);
        return overrun;
    }

    private void Add(Cost cost, AddressSet addresses)
    {
        if (addresses.IsEmpty)
            return;
        if (groups.FindIndex(group => group.Cost == cost) is >= 0 and var index)
            groups[index] = (cost, groups[index].Addresses.Union(addresses));
        else
            groups.Add((cost, addresses));
    }
}
