namespace SpfWalk.Tables;

/// <summary>How a table is to be written.</summary>
/// <param name="Name">Names the nftables and ipset sets.</param>
/// <param name="Operator">Whom to ask about the file.</param>
internal sealed record Layout(TableFormat Format, string Name, string? Operator);

/// <summary>What a run found: a section for each domain, in order of name, and the local additions.</summary>
internal sealed class Table(IReadOnlyList<Section> sections, AddressSet local, DateTimeOffset time)
{
    // ipset reads 1,024 bytes at a time, and would take the rest of a longer comment for a command.
    private const int LongestComment = 300;

    public IReadOnlyList<Section> Sections => sections;

    public AddressSet Local => local;

    public AddressSet Merged { get; } = Merge(sections.Select(section => section.Addresses).Append(local));

    /// <summary>Without any domain's addresses, fresh or kept, a table would only do harm.</summary>
    public bool IsWorthWriting => sections.Any(section => section.HasResolved || section.Status == Status.Stale);

    public string Summary =>
        $"{Words.Count(sections.Count, "domain")} ("
        + string.Join(", ", sections.CountBy(section => section.Status).OrderBy(count => count.Key)
            .Select(count => $"{count.Value} {Words.Name(count.Key)}"))
        + $"), {Words.Networks(Merged)}";

    /// <summary>In one sort, where a union for each domain would take quadratic time.</summary>
    public static AddressSet Merge(IEnumerable<AddressSet> sets) => AddressSet.Of(sets.SelectMany(set => set.Networks));

    public void Write(TextWriter output, Layout layout)
    {
        switch (layout.Format)
        {
            case TableFormat.Json:
                WriteJson(output, layout);
                break;
            case TableFormat.Nospamd:
                WriteNospamd(output, layout);
                break;
            case TableFormat.Pf:
                TableWriter.Write(output, layout.Format, layout.Name, Merged);
                break;
            default:
                foreach (var section in sections.Where(section => section.Notes.Count > 0))
                    WriteHeading(output, section);
                TableWriter.Write(output, layout.Format, layout.Name, Merged);
                break;
        }
    }

    private void WriteNospamd(TextWriter output, Layout layout)
    {
        WriteComment(output, "Senders that skip greylisting. Written by spfwalk: edits here are lost at its next run.");
        WriteComment(output, $"Host: {Environment.MachineName}");
        WriteComment(output, $"Time: {Words.Time(time)}");
        if (layout.Operator is not null)
            WriteComment(output, $"Operator: {layout.Operator}");
        foreach (var section in sections)
        {
            output.WriteLine();
            WriteHeading(output, section);
            TableWriter.Write(output, layout.Format, layout.Name, section.Addresses);
        }
        if (local.IsEmpty)
            return;
        output.WriteLine();
        WriteComment(output, "local additions");
        TableWriter.Write(output, layout.Format, layout.Name, local);
    }

    private void WriteJson(TextWriter output, Layout layout) => Json.Write(output, json =>
    {
        json.WriteString("name", layout.Name);
        json.WriteAddresses("ipv4", Merged.OnlyV4);
        json.WriteAddresses("ipv6", Merged.OnlyV6);
        json.WriteObjects("domains", sections, section =>
        {
            json.WriteString("domain", section.Domain.Value);
            json.WriteString("status", Words.Name(section.Status));
            if (section.Status == Status.Stale)
                json.WriteTime("lastGood", section.LastGood);
            json.WriteAddresses("addresses", section.Addresses);
            json.WriteNotes(section.Notes);
        });
        json.WriteAddresses("local", local);
    });

    private static void WriteHeading(TextWriter output, Section section)
    {
        WriteComment(
            output, section.Status == Status.Ok ? $"{section.Domain}" : $"{section.Domain} ({Words.Name(section.Status)})");
        foreach (var note in section.Notes)
            WriteComment(output, $"  {note.Text}");
    }

    private static void WriteComment(TextWriter output, string text)
    {
        var safe = Text.Escape(text);
        output.WriteLine($"# {(safe.Length > LongestComment ? Text.Escape(safe[..LongestComment]) + "..." : safe)}");
    }
}
