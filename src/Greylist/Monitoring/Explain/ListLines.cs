using Greylist.Lists;
using Greylist.Policy;

namespace Greylist.Monitoring.Explain;

/// <summary>
/// Finds the lines behind a verdict. The tables in memory are merged and have none, so the files are read again.
/// </summary>
internal static class ListLines
{
    public static ListLine[] Behind(Verdict verdict, Address client, IEnumerable<ListStatus> lists) => verdict.Rule switch
    {
        Rule.Nospamd => [.. InTable(verdict.Source!, TableSyntax.Pf, client)],
        Rule.Blocklisted =>
        [
            .. lists.Where(list => list.Kind == "blocklist")
                .Where(list => verdict.Blocklists.Any(hit => hit.Name == Path.GetFileName(list.Name)))
                .SelectMany(list => InTable(list.Name, TableSyntax.Blocklist, client)),
        ],
        Rule.ListedDomain => AtPlace(verdict.Source!.Split(" at ", 2)[^1]),
        Rule.ExemptClient or Rule.ExemptRecipient => AtPlace(verdict.Source!),
        _ => [],
    };

    /// <summary>Whether spfwalk writes the file, and would undo an edit.</summary>
    public static bool IsGenerated(string path) =>
        Read(() => TextFile.Lines(path).FirstOrDefault().Text)?.Contains("Written by spfwalk", StringComparison.Ordinal) == true;

    private static ListLine[] AtPlace(string place) =>
        place.LastIndexOf(':') is > 0 and var colon && Text.TryParseDecimal(place.AsSpan(colon + 1), int.MaxValue, out var line)
            ? [new ListLine(Path.GetFullPath(place[..colon]), line)]
            : [];

    private static ListLine[] InTable(string path, TableSyntax syntax, Address client) => Read<ListLine[]>(() =>
        AddressTable.Find(TextFile.Lines(path), syntax, client) is { Excluded: false } entry
            ? [new ListLine(Path.GetFullPath(path), entry.Line.Number, $"{entry.Network}", SectionDomain(entry.Line))]
            : []) ?? [];

    /// <summary>A section follows a blank line, and starts with <c># example.com</c> or <c># example.com (stale)</c>.</summary>
    private static string? SectionDomain(SourceLine entry)
    {
        var (heading, previous) = ("", "");
        foreach (var line in TextFile.Lines(entry.File).Take(entry.Number))
            (heading, previous) = (previous.Length == 0 ? line.Text.Trim() : heading, line.Text.Trim());
        var name = heading.StartsWith("# ", StringComparison.Ordinal) ? heading[2..].Split(" (")[0] : "";
        return name.Contains('.') && DomainName.TryParse(name, out var domain) ? domain.Value : null;
    }

    /// <summary>The file may have gone bad since it was loaded, which the explanation's notes then say.</summary>
    private static T? Read<T>(Func<T> read)
    {
        try
        {
            return read();
        }
        catch (InputException)
        {
            return default;
        }
    }
}
