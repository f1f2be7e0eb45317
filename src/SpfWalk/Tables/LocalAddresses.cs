namespace SpfWalk.Tables;

/// <summary>The <c>--local</c> files, in pf's syntax. What they exclude with <c>!</c> is kept out of every domain too.</summary>
internal sealed class LocalAddresses
{
    private readonly List<SourceLine> lines;

    public LocalAddresses(IEnumerable<string> paths, Action<string> warn)
    {
        lines = [.. paths.SelectMany(path => TextFile.Lines(path))];
        Added = AddressTable.Read(lines, TableSyntax.Pf, warn);
        // Under an entry for everything, the only addresses left out are those that a ! decides.
        var everything = new SourceLine("--local", 0, AddressSet.All.ToString());
        Excluded = AddressSet.All.Except(AddressTable.Read([everything, .. lines], TableSyntax.Pf, warn: _ => { }));
    }

    public AddressSet Added { get; }

    public AddressSet Excluded { get; }

    public TableEntry? Find(Address address) => AddressTable.Find(lines, TableSyntax.Pf, address);
}
