using System.Text.RegularExpressions;

namespace Greylist.Lists;

/// <summary>The <c>/regex/</c> lines of a list, which postgrey gives to Perl. They match in any case, and in linear time.</summary>
internal sealed partial class Patterns
{
    public const int MostPatterns = 1000;
    public const int LongestPattern = 1000;

    private const int MostInOneMachine = 64;
    private const RegexOptions Options = RegexOptions.IgnoreCase | RegexOptions.CultureInvariant | RegexOptions.ExplicitCapture;

    private readonly List<(Regex Regex, string[] Places)> machines = [];

    /// <param name="refuse">Is given each line that cannot be used, and why.</param>
    public Patterns(IReadOnlyList<SourceLine> lines, Action<SourceLine, string> refuse)
    {
        if (lines.Count > MostPatterns)
            throw lines[MostPatterns].Error($"the list has more than the limit of {MostPatterns} patterns");
        List<SourceLine> readable = [];
        foreach (var line in lines)
        {
            if (SyntaxFault(line) is { } fault)
                refuse(line, fault);
            else
                readable.Add(line);
        }
        foreach (var batch in readable.Chunk(MostInOneMachine))
            Build(batch, refuse);
    }

    public static Patterns None { get; } = new([], refuse: (_, _) => { });

    public int Count => machines.Sum(machine => machine.Places.Length);

    public static bool IsPattern(string text) => text is ['/', _, .., '/'];

    /// <summary>The file and line of a pattern that matches.</summary>
    public string? Find(string text)
    {
        foreach (var (regex, places) in machines)
        {
            if (regex.IsMatch(text) && regex.Match(text).Groups is var groups)
                return places.Where((_, index) => groups[$"line{index}"].Success).First();
        }
        return null;
    }

    private static string Translated(SourceLine line) => PerlOnly().Replace(line.Text[1..^1], Translate);

    private static string? SyntaxFault(SourceLine line)
    {
        if (line.Text.Length - 2 > LongestPattern)
            return $"the pattern is longer than the limit of {LongestPattern} characters";
        try
        {
            _ = new Regex(Translated(line), Options);
            return null;
        }
        catch (RegexParseException error)
        {
            var cause = Text.Escape(error.Message[(error.Message.LastIndexOf("' at offset ", StringComparison.Ordinal) + 1)..]);
            return $"the pattern {Text.Quote(line.Text)} cannot be read{cause.TrimEnd('.')}";
        }
    }

    /// <summary>A machine takes most of a megabyte, so patterns share one. A batch that cannot be built is halved.</summary>
    private void Build(SourceLine[] lines, Action<SourceLine, string> refuse)
    {
        try
        {
            var either = string.Join('|', lines.Select((line, index) => $"(?<line{index}>{Translated(line)})"));
            var regex = new Regex(either, Options | RegexOptions.NonBacktracking);
            machines.Add((regex, Array.ConvertAll(lines, line => line.Place)));
        }
        catch (Exception error) when (error is NotSupportedException or RegexParseException)
        {
            if (lines is [var line])
            {
                refuse(line, $"the pattern {Text.Quote(line.Text)} cannot be run in linear time: "
                    + "it has a back reference, a look-around, an atomic group or a very large count");
                return;
            }
            Build(lines[..(lines.Length / 2)], refuse);
            Build(lines[(lines.Length / 2)..], refuse);
        }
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
