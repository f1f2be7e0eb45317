namespace Greylist.Spf;

/// <summary>The syntax of the mechanisms in RFC 7208 5.</summary>
internal static class Mechanism
{
    /// <summary>Null if the word is not a mechanism.</summary>
    public static Term? Parse(string word)
    {
        var qualifier = word[0] switch
        {
            '-' => SpfResult.Fail,
            '~' => SpfResult.SoftFail,
            '?' => SpfResult.Neutral,
            _ => SpfResult.Pass,
        };
        var text = word[0] is '+' or '-' or '~' or '?' ? word[1..] : word;
        var nameLength = text.AsSpan().IndexOfAny(':', '/') is >= 0 and var end ? end : text.Length;
        var (name, argument) = (text[..nameLength].ToLowerInvariant(), text[nameLength..]);
        return (name, argument) switch
        {
            ("all", "") => Bare(TermKind.All),
            ("ip4" or "ip6", [':', .. var range]) when Network.TryParse(range, out var network)
                && network.IsV6 == (name == "ip6") =>
                Bare(TermKind.Ip) with { Network = network },
            ("a", _) => WithPrefixes(Bare(TermKind.A), argument),
            ("mx", _) => WithPrefixes(Bare(TermKind.Mx), argument),
            ("ptr", _) => WithTarget(Bare(TermKind.Ptr), argument),
            ("exists", not "") => WithTarget(Bare(TermKind.Exists), argument),
            ("include", not "") => WithTarget(Bare(TermKind.Include), argument),
            _ => null,
        };

        Term Bare(TermKind kind) => new(word, kind, qualifier);
    }

    private static Term? WithTarget(Term term, string argument) => argument switch
    {
        "" => term,
        [':', .. var domain] when MacroString.ParseDomain(domain) is { } target => term with { Target = target },
        _ => null,
    };

    /// <summary>
    /// A name may hold slashes too, so <c>/24//64</c> is taken off its end. A bad length stays, and spoils the name.
    /// </summary>
    private static Term? WithPrefixes(Term term, string argument)
    {
        var v6 = TakeLength(ref argument, "//", 128);
        var v4 = TakeLength(ref argument, "/", 32);
        return WithTarget(term with { PrefixV4 = v4, PrefixV6 = v6 }, argument);
    }

    private static int TakeLength(ref string argument, string marker, int bits)
    {
        var at = argument.LastIndexOf(marker, StringComparison.Ordinal);
        if (at < 0 || !Text.TryParseDecimal(argument.AsSpan(at + marker.Length), bits, out var length))
            return bits;
        argument = argument[..at];
        return length;
    }
}
