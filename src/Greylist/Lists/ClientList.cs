namespace Greylist.Lists;

/// <summary>
/// Clients, one a line, as in postgrey's whitelist_clients: a domain with its subdomains, a <c>/regex/</c> or a network.
/// As there, a line that cannot be used is skipped with a warning.
/// </summary>
internal sealed class ClientList
{
    public const int MostEntries = 1_000_000;

    private readonly Dictionary<string, string> domains = new(StringComparer.OrdinalIgnoreCase);
    private readonly Dictionary<Network, string> networks = [];
    private readonly SortedSet<int> prefixLengths = [];
    private Patterns patterns = Patterns.None;
    private AddressSet addresses = AddressSet.Empty;

    public int Count => domains.Count + networks.Count + patterns.Count;

    /// <summary>Whether a client's name can matter, and is worth asking DNS for.</summary>
    public bool HasNames => domains.Count > 0 || patterns.Count > 0;

    public static ClientList Read(IEnumerable<SourceLine> lines, Action<string> warn)
    {
        var list = new ClientList();
        List<SourceLine> patterns = [];
        foreach (var line in lines.WithoutComments())
        {
            if (Patterns.IsPattern(line.Text))
                patterns.Add(line);
            else if (list.Add(line) is { } fault)
                Skip(line, fault);
            if (list.Count + patterns.Count > MostEntries)
                throw line.Error($"the list has more than the limit of {MostEntries} entries");
        }
        list.addresses = AddressSet.Of(list.networks.Keys);
        list.patterns = new Patterns(patterns, Skip);
        return list;

        void Skip(SourceLine line, string fault) => warn($"{line.Place}: {fault}; the line is skipped");
    }

    /// <summary>The file and line of the narrowest network that holds the address.</summary>
    public string? Find(Address client) => !addresses.Contains(client)
        ? null
        : prefixLengths.Reverse().Where(length => length <= client.Bits)
            .Select(length => networks.GetValueOrDefault(new Network(client, length))).First(place => place is not null);

    /// <summary>The file and line that cover a name. Anyone can claim any name, so it must resolve back to the client.</summary>
    public string? Find(string confirmedName)
    {
        var places = domains.GetAlternateLookup<ReadOnlySpan<char>>();
        var name = confirmedName.AsSpan();
        while (true)
        {
            if (places.TryGetValue(name, out var place))
                return place;
            if (name.IndexOf('.') is not (>= 0 and var dot))
                return patterns.Find(confirmedName);
            if (places.TryGetValue(name[dot..], out place))
                return place;
            name = name[(dot + 1)..];
        }
    }

    /// <summary>Three octets stand for a /24, and two for a /16.</summary>
    private static bool TryParseNetwork(string text, out Network network) =>
        Network.TryParse(text, out network) || Network.TryParse(text + ".0/24", out network)
        || Network.TryParse(text + ".0.0/16", out network);

    private static string Fault(string text) => Text.Quote(text) + text switch
    {
        ['/', ..] => " is not a pattern, which starts and ends with a slash and takes no flags",
        _ when text.Any(character => char.IsWhiteSpace(character) || character is ',' or ';') => " is not one entry",
        _ when text.Contains('@') => " is a mail address, but this file lists the names and addresses of mail servers",
        _ when text.Contains('*') => " has a wildcard; example.net covers its subdomains without one",
        _ => " is not a domain, an address or a /pattern/",
    };

    private string? Add(SourceLine line)
    {
        var text = line.Text;
        if (TryParseNetwork(text, out var network))
        {
            if (network.IsV6 && network.First.Unmapped is { IsV6: false } unmapped)
                network = new Network(unmapped, network.PrefixLength - 96);
            networks.TryAdd(network, line.Place);
            prefixLengths.Add(network.PrefixLength);
            return null;
        }

        var dot = text.StartsWith('.') ? "." : "";
        if (!DomainName.TryParse(text[dot.Length..], out var domain))
            return Fault(text);
        if (domain.Value == "unknown")
            return "'unknown' is Postfix's word for a client without a confirmed name, which is never exempt";
        domains.TryAdd(dot + domain, line.Place);
        return null;
    }
}
