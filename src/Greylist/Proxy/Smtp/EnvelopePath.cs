using System.Text.RegularExpressions;

namespace Greylist.Proxy.Smtp;

/// <summary>The argument of MAIL or RCPT.</summary>
/// <param name="Path">What stood between the brackets, byte for byte.</param>
/// <param name="Parameters">The ESMTP parameters, byte for byte.</param>
internal sealed partial record EnvelopePath(string Path, string Parameters)
{
    /// <summary>The mailbox as text, without the source route that RFC 5321 section 4.1.1.3 says to ignore.</summary>
    public string Mailbox => Command.Readable(Path.StartsWith('@') ? SourceRoute().Replace(Path, "") : Path);

    /// <summary>
    /// Takes what real servers send besides RFC 5321's form: spaces around the colon and inside the brackets,
    /// no brackets, doubled brackets, a display name, and no space before the parameters. Null if it is none of these.
    /// </summary>
    public static EnvelopePath? Parse(string argument, string keyword)
    {
        var text = argument.AsSpan();
        if (!text.StartsWith(keyword, StringComparison.OrdinalIgnoreCase)
            || (text = text[keyword.Length..].TrimStart(Blanks)) is not [':', ..])
            return null;
        text = text[1..].TrimStart(Blanks);

        var open = Find(text, "<");
        if (open < 0 || (open > 0 && text[..open].ContainsAny('@', '=')))
        {
            var end = Find(text, Blanks) is >= 0 and var blank ? blank : text.Length;
            return end == 0 ? null : Checked(text[..end], text[end..]);
        }
        var inner = text[open..].TrimStart('<');
        var close = Find(inner, ">");
        return close < 0 ? null : Checked(inner[..close], inner[close..].TrimStart('>'));
    }

    public bool Has(string parameter) =>
        Parameters.Split(' ', '\t').Any(given => given.StartsWith(parameter, StringComparison.OrdinalIgnoreCase));

    /// <summary>The strict spelling, so that the backend cannot read another address out of it than we did.</summary>
    public string ToCommand(string start) => Parameters.Length == 0 ? $"{start}:<{Path}>" : $"{start}:<{Path}> {Parameters}";

    private static string Blanks => " \t";

    [GeneratedRegex("^@[A-Za-z0-9.-]+(,@[A-Za-z0-9.-]+)*:")]
    private static partial Regex SourceRoute();

    /// <summary>The closing bracket that we will add must be the first one outside quotes.</summary>
    private static EnvelopePath? Checked(ReadOnlySpan<char> path, ReadOnlySpan<char> parameters)
    {
        path = path.Trim(Blanks);
        parameters = parameters.Trim(Blanks);
        return Find(string.Concat(path, ">"), "<>") == path.Length && !parameters.StartsWith('<')
            ? new EnvelopePath(path.ToString(), parameters.ToString())
            : null;
    }

    /// <summary>The first of these characters that is neither quoted nor escaped.</summary>
    private static int Find(ReadOnlySpan<char> text, string wanted)
    {
        var quoted = false;
        for (var i = 0; i < text.Length; i++)
        {
            if (text[i] == '\\')
                i++;
            else if (text[i] == '"')
                quoted = !quoted;
            else if (!quoted && wanted.Contains(text[i]))
                return i;
        }
        return -1;
    }
}
