namespace Greylist.Net;

/// <summary>How much of an address table may be other text.</summary>
public enum TableSyntax
{
    /// <summary>pf's table files: every word is an entry.</summary>
    Pf,

    /// <summary>Published blocklists: a remark may follow the addresses on a line.</summary>
    Blocklist,

    /// <summary>What spamd-setup takes: as <see cref="Blocklist"/>, and a bad line is only a warning.</summary>
    SpamdSetup,
}

/// <summary>One network of a table. An excluded one was written with <c>!</c>.</summary>
public readonly record struct TableEntry(Network Network, bool Excluded, SourceLine Line);

/// <summary>Reads address tables in pf's syntax, with spamd-setup's <c>a - b</c> ranges.</summary>
public static class AddressTable
{
    public const int MostEntries = 10_000_000;

    /// <summary>The addresses in the table. <paramref name="lines"/> is enumerated twice if any entry is excluded.</summary>
    public static AddressSet Read(IEnumerable<SourceLine> lines, TableSyntax syntax, Action<string> warn)
    {
        Dictionary<Network, SourceLine> holes = [];
        var listed = AddressSet.Of(Included());
        if (holes.Count == 0)
            return listed;

        // As in pf, the longest prefix decides: an entry inside a hole fills that part of it again.
        var holeArea = AddressSet.Of(holes.Keys);
        var layers = Entries(lines, syntax, warn: _ => { })
            .Where(entry => holeArea.Contains(entry.Network.First))
            .GroupBy(entry => (entry.Network.PrefixLength, entry.Excluded))
            .OrderBy(layer => layer.Key);
        foreach (var layer in layers)
        {
            foreach (var entry in layer.Where(entry => !entry.Excluded && holes.ContainsKey(entry.Network)))
                throw entry.Line.Error($"{entry.Network} is listed here and excluded on line {holes[entry.Network].Number}");
            var networks = AddressSet.Of(layer.Select(entry => entry.Network));
            listed = layer.Key.Excluded ? listed.Except(networks) : listed.Union(networks);
        }
        return listed;

        IEnumerable<Network> Included()
        {
            foreach (var entry in Entries(lines, syntax, warn))
            {
                if (entry.Excluded)
                    holes.TryAdd(entry.Network, entry.Line);
                else
                    yield return entry.Network;
            }
        }
    }

    /// <summary>The entry that decides for an address, which is the one with the longest prefix.</summary>
    public static TableEntry? Find(IEnumerable<SourceLine> lines, TableSyntax syntax, Address address) =>
        Entries(lines, syntax, warn: _ => { })
            .Where(entry => entry.Network.Contains(address))
            .Select(entry => (TableEntry?)entry)
            .MaxBy(entry => entry?.Network.PrefixLength);

    private static IEnumerable<TableEntry> Entries(IEnumerable<SourceLine> lines, TableSyntax syntax, Action<string> warn)
    {
        List<TableEntry> entries = [];
        var total = 0;
        foreach (var line in lines.WithoutComments())
        {
            entries.Clear();
            if (ParseLine(line, syntax, entries, warn) is { } fault)
            {
                if (syntax != TableSyntax.SpamdSetup)
                    throw line.Error(fault);
                warn($"{line.Place}: {fault}");
            }
            if ((total += entries.Count) > MostEntries)
                throw line.Error($"the table has more than the limit of {MostEntries} entries");
            foreach (var entry in entries)
                yield return entry;
        }
    }

    /// <summary>Adds the line's entries, and returns what is wrong with it, if anything.</summary>
    private static string? ParseLine(SourceLine line, TableSyntax syntax, List<TableEntry> entries, Action<string> warn)
    {
        var text = line.Text.AsSpan();
        if (syntax != TableSyntax.Pf && text.IndexOf(';') is >= 0 and var remark)
            text = text[..remark];

        // In a remark, a date or a score such as 12/3 would read as a shortened network.
        var takesShortForm = true;
        while (!(text = text.TrimStart()).IsEmpty)
        {
            var word = text[..WordLength(text)];
            var bare = word.TrimStart('!');
            var excluded = (word.Length - bare.Length) % 2 == 1;
            if (TryTakeRange(ref text, syntax, out var first, out var end))
            {
                takesShortForm = syntax == TableSyntax.Pf;
                if (bare.Length < word.Length)
                    return "a range cannot be excluded; write it as networks";
                if (!Address.TryParse(end, out var last))
                    return $"the range ends in {Text.Quote(end)}, which is not an address";
                (first, last) = (first.Unmapped, last.Unmapped);
                if (first.IsV6 != last.IsV6 || first > last)
                    return $"the range {first} - {last} does not run upwards in one address family";
                entries.AddRange(Network.Covering(first, last).Select(network => new TableEntry(network, false, line)));
                continue;
            }

            text = text[word.Length..].TrimStart();
            if (TryParseNetwork(bare, out var network))
            {
                takesShortForm = syntax == TableSyntax.Pf;
                entries.Add(new TableEntry(network, excluded, line));
            }
            else if (takesShortForm && TryParseShortForm(bare, out network))
                entries.Add(new TableEntry(network, excluded, line));
            else if (word is "weight" && entries.Count > 0 && Text.TryParseDecimal(text[..WordLength(text)], 65535, out _))
                text = text[WordLength(text)..];
            else if (syntax != TableSyntax.Pf && entries.Count > 0)
                break;
            else if (!IsHostOrInterface(bare))
                return Fault(word.ToString());
            else
            {
                warn($"{line.Place}: {Text.Quote(word.ToString())} is skipped: host and interface names are not resolved");
                if (syntax != TableSyntax.Pf)
                    break;
            }
        }
        return null;
    }

    /// <summary>An end that is only nearly an address still makes a range, or it would pass for a remark.</summary>
    private static bool TryTakeRange(ref ReadOnlySpan<char> text, TableSyntax syntax, out Address first, out string end)
    {
        (first, end) = (default, "");
        // For spamd-setup, spaces alone separate the ends too.
        var gap = syntax == TableSyntax.SpamdSetup ? text.IndexOfAny("-\u2013 \t") : text.IndexOfAny('-', '\u2013');
        if (gap < 0 || !Address.TryParse(text[..gap].TrimStart('!').TrimEnd(), out first))
            return false;
        var rest = text[gap..].TrimStart("-\u2013 \t");
        end = rest[..WordLength(rest)].ToString();
        var isRange = text[..^rest.Length].ContainsAny('-', '\u2013')
            ? Address.TryParse(end, out _) || end.Split('.') is [_, _, _, [>= '0' and <= '9', ..]]
            : text[0] != '!' && Address.TryParse(end, out var last) && !first.IsV6 && !last.IsV6 && first < last;
        if (isRange)
            text = rest[end.Length..];
        return isRange;
    }

    private static bool TryParseNetwork(ReadOnlySpan<char> word, out Network network)
    {
        if (!Network.TryParse(word, out network))
            return false;
        // Clients are unmapped when they connect, so a mapped entry would never match.
        if (network.First.Unmapped is { IsV6: false } unmapped && network.IsV6)
            network = new Network(unmapped, network.PrefixLength - 96);
        return true;
    }

    /// <summary>pf also takes a shortened IPv4 network, such as <c>10/8</c>.</summary>
    private static bool TryParseShortForm(ReadOnlySpan<char> word, out Network network)
    {
        network = default;
        var slash = word.IndexOf('/');
        return slash > 0 && word.Count('.') is < 3 and var dots
            && Network.TryParse(string.Concat(word[..slash], ".0.0.0".AsSpan(2 * dots), word[slash..]), out network);
    }

    private static bool IsHostOrInterface(ReadOnlySpan<char> word)
    {
        var name = word.ToString().Split('/')[0].Split(':');
        return DomainName.TryParse(name[0], out _)
            && name[0].Split('.').Last(label => label.Length > 0) is [var initial, ..] && char.IsLetter(initial)
            && name.Skip(1).All(modifier => modifier is "network" or "broadcast" or "peer" or "0");
    }

    private static string Fault(string word) => Text.Quote(word) + word switch
    {
        _ when word.Contains('@') =>
            " is a mail address, but this file lists client addresses; sender domains go in the domain list",
        _ when word.Contains(',') => " is not an address or network; separate entries with spaces or new lines, not commas",
        "!" => " must touch the address that it excludes",
        _ => " is not an address or network",
    };

    private static int WordLength(ReadOnlySpan<char> text) =>
        text.IndexOfAny(' ', '\t', '\u00a0') is >= 0 and var end ? end : text.Length;
}
