using System.Text;
using System.Text.RegularExpressions;

namespace Greylist.Commands.Setup.Postfix;

/// <summary>A piece of a file, and where it is, so that an edit can leave all else as it was.</summary>
internal readonly record struct Piece(int Start, string Text)
{
    public int End => Start + Text.Length;

    public string Replace(string file, string with) => file[..Start] + with + file[End..];
}

/// <summary>What main.cf, master.cf and lookup tables have in common: see postconf(5).</summary>
internal static partial class PostfixSyntax
{
    /// <summary>Each line with the indented lines that continue it. Comment lines among them are turned into spaces.</summary>
    public static IEnumerable<Piece> Entries(string file) =>
        Entry().Matches(Comment().Replace(file, comment => new string(' ', comment.Length)))
            .Select(entry => new Piece(entry.Index, entry.Value.TrimEnd()));

    /// <summary>Whether a file has this text outside its comments.</summary>
    public static bool Mentions(byte[]? file, string text) =>
        Entries(Encoding.Latin1.GetString(file ?? [])).Any(entry => entry.Text.Contains(text, StringComparison.Ordinal));

    /// <summary>Splits at white space, and in a list at commas too. What is in braces stays together.</summary>
    public static List<Piece> Words(Piece piece, bool isList)
    {
        List<Piece> words = [];
        var (text, depth, start) = (piece.Text, 0, 0);
        for (var at = 0; at <= text.Length; at++)
        {
            if (at == text.Length || (depth == 0 && (char.IsWhiteSpace(text[at]) || (isList && text[at] == ','))))
            {
                if (at > start)
                    words.Add(new Piece(piece.Start + start, text[start..at]));
                start = at + 1;
            }
            else
            {
                depth = Math.Max(0, depth + text[at] switch { '{' => 1, '}' => -1, _ => 0 });
            }
        }
        return words;
    }

    public static List<string> List(string value) => Words(new Piece(0, value), isList: true).ConvertAll(word => word.Text);

    /// <summary>Reads <c>name = value</c>, which may be in braces. Null if there is no equals sign.</summary>
    public static (string Name, Piece Value)? Assignment(Piece piece)
    {
        var (start, text) = piece.Text is ['{', .. var inner, '}'] ? (piece.Start + 1, inner) : (piece.Start, piece.Text);
        if (text.IndexOf('=') is not (>= 0 and var equals))
            return null;
        var value = text[(equals + 1)..].TrimStart();
        return (text[..equals].Trim(), new Piece(start + text.Length - value.Length, value.TrimEnd()));
    }

    /// <summary>The file from which a table such as <c>hash:/etc/postfix/sni</c> is made. Null for other kinds.</summary>
    public static string? SourceOf(string table) =>
        table.Replace("proxy:", "", StringComparison.Ordinal).Split(':', 2) is
            ["hash" or "btree" or "lmdb" or "cdb" or "dbm" or "sdbm" or "texthash" or "cidr", var path] && File.Exists(path)
            ? path
            : null;

    /// <summary>The words of each entry in a table's file.</summary>
    public static IEnumerable<List<string>> Rows(string path) =>
        Entries(string.Join('\n', TextFile.Lines(path).Select(line => line.Text)))
            .Select(entry => List(entry.Text)).Where(row => row.Count > 0);

    [GeneratedRegex(@"^[ \t]*#.*", RegexOptions.Multiline)]
    private static partial Regex Comment();

    [GeneratedRegex(@"^\S.*(\n(?!\S).*)*", RegexOptions.Multiline)]
    private static partial Regex Entry();
}
