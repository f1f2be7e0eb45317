using System.Text.RegularExpressions;

namespace Greylist.Lists;

/// <summary>The <c>/regex/</c> lines of a list, which postgrey gives to Perl. They match in any case, and in linear time.</summary>
internal sealed partial class Patterns
{
    public const int MostPatterns = 1000;
    public const int LongestPattern = 1000;

    private const RegexOptions Options =
        RegexOptions.NonBacktracking | RegexOptions.IgnoreCase | RegexOptions.CultureInvariant | RegexOptions.ExplicitCapture;

    private readonly List<(Regex Regex, string Place)> patterns = [];

    public int Count => patterns.Count;

    public static bool IsPattern(string text) => text is ['/', _, .., '/'];

    /// <summary>Returns why the line cannot be used, if it cannot.</summary>
    public string? Add(SourceLine line)
    {
        if (patterns.Count == MostPatterns)
            throw line.Error($"the list has more than the limit of {MostPatterns} patterns");
        var pattern = line.Text[1..^1];
        if (pattern.Length > LongestPattern)
            return $"the pattern is longer than the limit of {LongestPattern} characters";
        try
        {
            patterns.Add((new Regex(PerlOnly().Replace(pattern, Translate), Options), line.Place));
            return null;
        }
        catch (RegexParseException error)
        {
            var cause = Text.Escape(error.Message[(error.Message.LastIndexOf("' at offset ", StringComparison.Ordinal) + 1)..]);
            return $"the pattern {Text.Quote(line.Text)} cannot be read{cause.TrimEnd('.')}";
        }
        catch (NotSupportedException)
        {
            return $"the pattern {Text.Quote(line.Text)} cannot be run in linear time: "
                + "it has a back reference, a look-around, an atomic group or a very large count";
        }
    }

    /// <summary>The file and line of the first pattern that matches.</summary>
    public string? Find(string text)
    {
        foreach (var (regex, place) in patterns)
        {
            if (regex.IsMatch(text))
                return place;
        }
        return null;
    }

    private static string Translate(Match perl) => perl.Value switch
    {
        @"\_" => "_",
        "{," => "{0,",
        ['\\', _] => perl.Value,
        "[:alpha:]" or "[:lower:]" or "[:upper:]" => "a-z",
        "[:digit:]" => "0-9",
        "[:alnum:]" => "a-z0-9",
        "[:xdigit:]" => "a-f0-9",
        "[:word:]" => @"\w",
        "[:space:]" or "[:blank:]" => @"\s",
        // .NET has no such class, and says so.
        _ => $@"\p{{{perl.Groups["class"].Value}}}",
    };

    /// <summary>What .NET would refuse, or read otherwise in silence. Escapes are matched so that they are passed over whole.</summary>
    [GeneratedRegex(@"\\.|\[:\^?(?<class>[a-z]+):\]|\{,(?=[0-9]+\})")]
    private static partial Regex PerlOnly();
}
