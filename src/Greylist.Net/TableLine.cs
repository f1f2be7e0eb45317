using System.Buffers;

namespace Greylist.Net;

/// <summary>The addresses on one line of a table, and the words among and after them.</summary>
internal sealed class TableLine(TableSyntax syntax)
{
    private const string Gaps = " \t\u00a0,";

    private static readonly SearchValues<char> Separators = SearchValues.Create(Gaps);

    public List<(Network Network, bool Negated)> Networks { get; } = [];

    /// <summary>The host and interface names that were passed over.</summary>
    public List<string> Names { get; } = [];

    /// <summary>All from the first word that follows a network or a name and is no network: an action or a remark.</summary>
    public string Rest { get; private set; } = "";

    /// <summary>The first network that was written with host bits, as <c>192.0.2.7/24</c> is.</summary>
    public string? WithHostBits { get; private set; }

    public static ReadOnlySpan<char> FirstWord(ReadOnlySpan<char> text) => text[..WordLength(text)];

    public static ReadOnlySpan<char> AfterFirstWord(ReadOnlySpan<char> text) => text[WordLength(text)..].TrimStart(Gaps);

    /// <summary>Takes the place of the line before, and returns what is wrong with this one, if anything.</summary>
    public string? Parse(ReadOnlySpan<char> text)
    {
        Networks.Clear();
        Names.Clear();
        (Rest, WithHostBits) = ("", null);
        var hasRemarks = syntax != TableSyntax.Pf;
        if (hasRemarks && text.IndexOf(';') is >= 0 and var remark)
            text = text[..remark];

        // In a remark, a date or a score such as 12/3 would read as a shortened network.
        var takesShortForm = true;
        while (!(text = text.TrimStart().TrimStart(Gaps)).IsEmpty)
        {
            var word = FirstWord(text);
            var bare = word.TrimStart('!');
            var negated = (word.Length - bare.Length) % 2 == 1;
            if (TryTakeRange(ref text, syntax, out var first, out var end))
            {
                takesShortForm = !hasRemarks;
                if (bare.Length < word.Length)
                    return "a range cannot be excluded; write it as networks";
                if (AddRange(first, end) is { } fault)
                    return fault;
                continue;
            }

            var next = AfterFirstWord(text);
            if (TryParseNetwork(bare, out var network))
            {
                takesShortForm = !hasRemarks;
                Networks.Add((network, negated));
                if (!network.IsHost && !next.IsEmpty && HasHostBits(bare, network))
                    WithHostBits ??= bare.ToString();
            }
            else if (takesShortForm && TryParseShortForm(bare, out network))
                Networks.Add((network, negated));
            else if (word is "weight" && Networks.Count > 0 && Text.TryParseDecimal(FirstWord(next), 65535, out _))
                next = AfterFirstWord(next);
            else
            {
                if (Networks.Count > 0 && Rest.Length == 0)
                    Rest = text.ToString();
                if (Networks.Count > 0 && (hasRemarks || AccessActions.Of(text) != AccessAction.None))
                    return null;
                if (Networks.Count == 0 && AccessActions.Of(next) is not (AccessAction.None or AccessAction.Unsupported))
                    return PatternFault(word.ToString());
                if (!IsHostOrInterface(bare))
                    return Fault(word.ToString());
                Names.Add(word.ToString());
                if (hasRemarks)
                    return null;
            }
            text = next;
        }
        return null;
    }

    private string? AddRange(Address first, string end)
    {
        if (!Address.TryParse(end, out var last))
            return $"the range ends in {Text.Quote(end)}, which is not an address";
        (first, last) = (first.Unmapped, last.Unmapped);
        if (first.IsV6 != last.IsV6 || first > last)
            return $"the range {first} - {last} does not run upwards in one address family";
        Networks.AddRange(Network.Covering(first, last).Select(network => (network, false)));
        return null;
    }

    /// <summary>An end that is only nearly an address still makes a range, or it would pass for a remark.</summary>
    private static bool TryTakeRange(ref ReadOnlySpan<char> text, TableSyntax syntax, out Address first, out string end)
    {
        (first, end) = (default, "");
        // For spamd-setup, spaces alone separate the ends too.
        var gap = syntax.IsSpamdSetup() ? text.IndexOfAny("-\u2013 \t") : text.IndexOfAny('-', '\u2013');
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

    /// <summary>Also takes SPF's <c>ip4:192.0.2.0/24</c> and Postfix's <c>[2001:db8::]/32</c>.</summary>
    public static bool TryParseNetwork(ReadOnlySpan<char> word, out Network network)
    {
        if (!Network.TryParse(Unwrapped(word), out network))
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

    private static ReadOnlySpan<char> Unwrapped(ReadOnlySpan<char> word) => word switch
    {
        ['i' or 'I', 'p' or 'P', '4' or '6', ':', .. var inner] => inner,
        ['+', 'i' or 'I', 'p' or 'P', '4' or '6', ':', .. var inner] => inner,
        ['[', .. var inner, ']'] => inner,
        ['[', .. var inner] when inner.IndexOf("]/") is >= 0 and var end => string.Concat(inner[..end], inner[(end + 1)..]),
        _ => word,
    };

    private static bool HasHostBits(ReadOnlySpan<char> word, Network network)
    {
        var plain = Unwrapped(word);
        return Address.TryParse(plain[..plain.IndexOf('/')], out var address) && address.Unmapped != network.First;
    }

    /// <summary>Postfix's hash tables also match names and the first octets of an address, the most exact first.</summary>
    private static string PatternFault(string word) => word switch
    {
        _ when word.Count('.') is < 3 and var dots && TryParseShortForm($"{word}/{8 * (dots + 1)}", out var network) =>
            $"{Text.Quote(word)} is part of an address; write {network}, after the lines for the hosts in it",
        _ when IsHostOrInterface(word.TrimStart('.')) =>
            $"{Text.Quote(word)} is a name, but this file lists client addresses; names that skip the wait go in exempt-clients",
        _ => Fault(word),
    };

    private static string Fault(string word) => Text.Quote(word) + word switch
    {
        _ when word.Contains('@') =>
            " is a mail address, but this file lists client addresses; sender domains go in the domain list",
        _ when word is ['/' or '$', ..] || word.Contains(":/", StringComparison.Ordinal) =>
            " is not an address or network; other files, tables and parameters are not followed, so list their addresses",
        "!" => " must touch the address that it excludes",
        _ => " is not an address or network",
    };

    private static int WordLength(ReadOnlySpan<char> text) => text.IndexOfAny(Separators) is >= 0 and var end ? end : text.Length;
}
