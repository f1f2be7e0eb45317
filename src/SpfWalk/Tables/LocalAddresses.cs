namespace SpfWalk.Tables;

/// <summary>The <c>--local</c> files. What they exclude, by <c>!</c> or <c>reject</c>, is kept out of every domain too.</summary>
internal sealed class LocalAddresses
{
    private readonly List<SourceLine> lines;

    public LocalAddresses(IEnumerable<string> paths, Action<string> warn)
    {
        lines = [.. paths.SelectMany(path => TextFile.Lines(path))];
        Added = AddressTable.Read(lines, TableSyntax.Pf, warn);
        Excluded = AddressTable.ReadExcluded(lines);
    }

    public AddressSet Added { get; }

    public AddressSet Excluded { get; }

    public TableEntry? Find(Address address) => AddressTable.Find(lines, TableSyntax.Pf, address);
}
