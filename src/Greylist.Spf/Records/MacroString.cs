using System.Text;

namespace Greylist.Spf;

/// <summary>Text with macros in it (RFC 7208 7).</summary>
internal sealed class MacroString
{
    private const string Letters = "slodiphv";
    private const string ExplanationLetters = Letters + "crt";

    private readonly List<Part> parts = [];

    private MacroString()
    {
    }

    /// <summary>Only the current domain and the sender's are known before a client connects.</summary>
    public bool DependsOnClient => parts.Exists(part => part is Macro { Letter: not ('d' or 'o') });

    /// <summary>A domain-spec, which ends in a macro or in a top label that is not a number.</summary>
    public static MacroString? ParseDomain(string text) =>
        Parse(text, Letters) is { parts: [.., var last] } parsed && (last is not Literal end || EndsInTopLabel(end.Text))
            ? parsed
            : null;

    public static MacroString? ParseExplanation(string text) => Parse(text, ExplanationLetters);

    public bool Uses(char letter) => parts.Exists(part => part is Macro macro && macro.Letter == letter);

    /// <param name="valueOf">The value of a macro letter, which is given in lower case.</param>
    public string Expand(Func<char, string> valueOf) => string.Concat(parts.Select(part => part.Expand(valueOf)));

    /// <summary>The name to look up. One that is too long loses labels on the left (RFC 7208 7.3).</summary>
    public string ExpandName(Func<char, string> valueOf)
    {
        var name = Expand(valueOf);
        if (name.EndsWith('.'))
            name = name[..^1];
        if (name.Length > Question.LongestName)
            name = name[(name.IndexOf('.', name.Length - Question.LongestName - 1) + 1)..];
        return Ascii.IsValid(name) ? name.ToLowerInvariant() : name;
    }

    private static MacroString? Parse(ReadOnlySpan<char> text, string letters)
    {
        if (text.ContainsAnyExceptInRange(' ', '~'))
            return null;
        var parsed = new MacroString();
        while (!text.IsEmpty)
        {
            var length = text switch
            {
                ['%', '{', ..] => text.IndexOf('}') + 1,
                ['%', ..] => Math.Min(2, text.Length),
                _ => text.IndexOf('%') is >= 0 and var next ? next : text.Length,
            };
            if (ParsePart(text[..length], letters) is not { } part)
                return null;
            parsed.parts.Add(part);
            text = text[length..];
        }
        return parsed;
    }

    private static Part? ParsePart(ReadOnlySpan<char> text, string letters) => text switch
    {
        "%%" => new Escape("%"),
        "%_" => new Escape(" "),
        "%-" => new Escape("%20"),
        ['%', '{', var letter, .. var rest, '}'] when letters.Contains(char.ToLowerInvariant(letter)) => ParseMacro(letter, rest),
        [] or ['%', ..] => null,
        _ => new Literal(text.ToString()),
    };

    private static Macro? ParseMacro(char letter, ReadOnlySpan<char> transformers)
    {
        var rest = transformers.TrimStart("0123456789");
        var keep = int.TryParse(transformers[..^rest.Length], out var count) ? count : int.MaxValue;
        var reverse = rest is ['r' or 'R', ..];
        var delimiters = reverse ? rest[1..] : rest;
        return keep == 0 || !delimiters.TrimStart(".-+,/_=").IsEmpty
            ? null
            : new Macro(
                char.ToLowerInvariant(letter), keep, reverse, delimiters.IsEmpty ? ['.'] : [.. delimiters], char.IsUpper(letter));
    }

    private static bool EndsInTopLabel(string text)
    {
        var labels = (text.EndsWith('.') ? text[..^1] : text).Split('.');
        return labels is [_, .., [not '-', ..] and [.., not '-'] and var top]
            && top.All(character => char.IsAsciiLetterOrDigit(character) || character == '-')
            && !top.All(char.IsAsciiDigit);
    }

    private abstract record Part
    {
        public abstract string Expand(Func<char, string> valueOf);
    }

    private sealed record Literal(string Text) : Part
    {
        public override string Expand(Func<char, string> valueOf) => Text;
    }

    private sealed record Escape(string Text) : Part
    {
        public override string Expand(Func<char, string> valueOf) => Text;
    }

    private sealed record Macro(char Letter, int Keep, bool Reverse, char[] Delimiters, bool UrlEscape) : Part
    {
        public override string Expand(Func<char, string> valueOf)
        {
            var pieces = valueOf(Letter).Split(Delimiters);
            if (Reverse)
                Array.Reverse(pieces);
            var text = string.Join('.', pieces.TakeLast(Keep));
            return UrlEscape ? Uri.EscapeDataString(text) : text;
        }
    }
}
