namespace SpfWalk.Tables;

/// <summary>The addresses that each domain would gain and lose.</summary>
internal static class Diff
{
    public static void Write(TextWriter output, State before, Table after)
    {
        var now = after.Sections.ToDictionary(section => section.Domain, section => section.Addresses);
        foreach (var domain in now.Keys.Union(before.Domains.Keys).OrderBy(domain => domain.Value, StringComparer.Ordinal))
        {
            var old = before.Domains.GetValueOrDefault(domain)?.Addresses ?? AddressSet.Empty;
            Write(output, domain.Value, old, now.GetValueOrDefault(domain, AddressSet.Empty));
        }
        Write(output, "local additions", before.Local, after.Local);
    }

    /// <summary>For a table that another program wrote, whose addresses belong to no known domain.</summary>
    public static void WriteLosses(TextWriter output, string path, Table after)
    {
        var old = AddressTable.Read(TextFile.Lines(path), TableSyntax.SpamdSetupWhite, warn: _ => { });
        Write(output, $"only in {path}", old, old.Intersect(after.Merged));
    }

    private static void Write(TextWriter output, string heading, AddressSet before, AddressSet after)
    {
        if (before.Equals(after))
            return;
        output.WriteLine(heading);
        foreach (var network in before.Except(after).Networks)
            output.WriteLine(Terminal.Paint($"- {network}", Colour.Red));
        foreach (var network in after.Except(before).Networks)
            output.WriteLine(Terminal.Paint($"+ {network}", Colour.Green));
    }
}
