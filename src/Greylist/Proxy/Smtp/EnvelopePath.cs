using System.Text.RegularExpressions;

namespace Greylist.Proxy.Smtp;

/// <summary>What we can read of a MAIL or RCPT command. Whether it is well formed is for the backend to say.</summary>
/// <param name="Mailbox">As text, without the source route that RFC 5321 section 4.1.1.3 says to ignore.</param>
/// <param name="Parameters">The ESMTP parameters.</param>
internal sealed partial record EnvelopePath(string Mailbox, string Parameters)
{
    private static readonly char[] Blanks = [' ', '\t', '\v', '\f'];
    private static readonly char[] Separators = [.. Blanks, '<', '>', '(', ')', ',', ';', ':', '"'];

    /// <summary>The whole command, which the backend gets as the client spelled it.</summary>
    public string Line { get; init; } = "";

    /// <summary>The spelling is so odd that a backend might read another mailbox from it.</summary>
    public bool IsGuess { get; init; }

    /// <summary>Null only if <c>FROM:</c> or <c>TO:</c> is missing, or has nothing behind it.</summary>
    public static EnvelopePath? Parse(Command command)
    {
        var keyword = command.Verb == Verb.Mail ? "FROM" : "TO";
        if (!command.Argument.StartsWith(keyword, StringComparison.OrdinalIgnoreCase)
            || command.Argument.AsSpan(keyword.Length).TrimStart(Blanks) is not [':', _, ..] rest)
            return null;
        var text = rest[1..].TrimStart(Blanks).ToString();
        if (Unmistakable().Match(text) is { Success: true, Groups: var groups })
            return new EnvelopePath(Command.Readable(groups[1].Value), groups[2].Value) { Line = command.Line };

        // The parameters are left out of the guess, because they may change between attempts.
        var words = text.Split(Blanks, StringSplitOptions.RemoveEmptyEntries);
        var count = Math.Max(1, Array.FindLastIndex(words, word => !Parameter().IsMatch(word)) + 1);
        return new EnvelopePath(Command.Readable(Guess(string.Join(' ', words.Take(count)))), string.Join(' ', words.Skip(count)))
        {
            Line = command.Line,
            IsGuess = true,
        };
    }

    public bool Has(string parameter) =>
        Parameters.Split(Blanks).Any(given => given.StartsWith(parameter, StringComparison.OrdinalIgnoreCase));

    /// <summary>The last mailbox outside comments, since a display name comes first. Failing that, the text itself.</summary>
    private static string Guess(string address)
    {
        var pieces = Comment().Replace(address, "").Split(Separators, StringSplitOptions.RemoveEmptyEntries);
        return pieces.Length == 0 ? "" : Array.FindLast(pieces, piece => piece.IndexOf('@') > 0) ?? address.Trim('<', '>');
    }

    [GeneratedRegex("""
        ^(?: < (?>[\t\x20]*) (?: @[A-Za-z0-9.-]+ (?:,@[A-Za-z0-9.-]+)* : )?    # a source route
               (?<1> (?> [^\0-\x20"<>()\\,;]+ | "(?>[^"\\]+|\\.)*" )* )        # the mailbox, perhaps with quotes
               [\t\x20]* > (?: [\t\x20]+ (?<2>.*) )?                           # the parameters
           | (?<1> [^\0-\x20"<>()\\,;:]+ )                                     # or a mailbox and nothing else
        )$
        """, RegexOptions.IgnorePatternWhitespace)]
    private static partial Regex Unmistakable();

    [GeneratedRegex("^(?:[A-Z0-9-]+=|SMTPUTF8$|REQUIRETLS$)", RegexOptions.IgnoreCase)]
    private static partial Regex Parameter();

    [GeneratedRegex(@"\([^()]*\)")]
    private static partial Regex Comment();
}
