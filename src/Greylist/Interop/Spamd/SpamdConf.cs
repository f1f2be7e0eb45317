using System.Text.RegularExpressions;

namespace Greylist.Interop.Spamd;

internal enum FetchMethod
{
    File,
    Http,
    Https,
    Ftp,
    Exec,
}

/// <param name="Location">A full path, a URL or a command, as the method has it.</param>
internal sealed record ListSource(string Name, FetchMethod Method, string Location, bool IsWhite = false);

/// <summary>A black list, and the white lists that are taken out of it.</summary>
internal sealed record BlackList(ListSource Source, string Message, IReadOnlyList<ListSource> Whites);

/// <summary>What a spamd.conf(5) says. Reading it fetches nothing.</summary>
internal sealed partial class SpamdConf
{
    public const int MostLists = 200;
    public const int LongestMessage = 8192;

    private static readonly string[] Keys = ["black", "white", "msg", "method", "file"];

    private readonly List<BlackList> lists = [];
    private readonly List<string> messageFiles = [];
    private readonly string folder;
    private readonly Func<string, IEnumerable<SourceLine>> linesOf;

    /// <param name="linesOf">Reads this file and its message files, if they are not to be read from their paths.</param>
    public SpamdConf(string path, Action<string> warn, Func<string, IEnumerable<SourceLine>>? linesOf = null)
    {
        this.linesOf = linesOf ?? TextFile.Lines;
        folder = Path.GetDirectoryName(Path.GetFullPath(path))!;
        var database = new Getcap(this.linesOf(path));
        var all = database.Find("all")
            ?? throw new InputException($"{path}: there is no record named 'all', which lists the lists to use");
        var names = Names(all).Take(MostLists + 1).ToList();
        if (names.Count > MostLists)
            throw all.Names.Error($"'all' names more than the limit of {MostLists} lists");

        foreach (var name in names)
        {
            var record = database.Find(name.Text) ?? throw name.Error($"there is no list named {Text.Quote(name.Text)}");
            foreach (var field in record.Fields.Where(field => !Keys.Contains(CapRecord.KeyOf(field))))
                warn($"{field.Place}: the field {Text.Quote(field.Text)} is ignored; a colon inside a value is written \\c");
            Add(name, record, warn);
        }
    }

    public IReadOnlyList<BlackList> Lists => lists;

    public IReadOnlyList<string> MessageFiles => messageFiles;

    public IEnumerable<ListSource> Sources => lists.SelectMany(list => list.Whites.Prepend(list.Source)).Distinct();

    private static IEnumerable<SourceLine> Names(CapRecord all) =>
        from field in all.Fields
        from name in field.Text.Split('#')[0].Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries)
        select field with { Text = name };

    private void Add(SourceLine name, CapRecord record, Action<string> warn)
    {
        if (record.Has("black") == record.Has("white"))
            throw record.Names.Error($"{Text.Quote(name.Text)} must be either black or white; is a backslash missing?");
        var source = Source(Text.Escape(name.Text), record) with { IsWhite = record.Has("white") };
        if (record.Has("black"))
        {
            lists.RemoveAll(list => list.Source == source);
            lists.Add(new BlackList(source, Message(record), []));
        }
        else if (lists.Count > 0)
            lists[^1] = lists[^1] with { Whites = [.. lists[^1].Whites, source] };
        else
            warn($"{name.Place}: {Text.Quote(name.Text)} has no effect: a white list applies to the black list before it");
    }

    private ListSource Source(string name, CapRecord record)
    {
        if (record.Value("file") is not { } file || Getcap.Decode(Unquoted(file.Text)).Trim() is not { Length: > 0 } location)
            throw record.Names.Error($"{Text.Quote(name)} has no file=");
        if (location.Any(character => char.IsControl(character) && character != '\t'))
            throw file.Error($"{Text.Quote(location)} holds a control character; write \\^ for a caret and \\\\ for a backslash");

        var method = record.Value("method") is { } named ? Method(named) : FetchMethod.File;
        if (method is FetchMethod.File or FetchMethod.Exec)
            return new ListSource(name, method, method == FetchMethod.File ? Path.Combine(folder, location) : location);
        var url = $"{method.ToString().ToLowerInvariant()}://{location}";
        return Uri.TryCreate(url, UriKind.Absolute, out _) && !Scheme().IsMatch(location)
            ? new ListSource(name, method, url)
            : throw file.Error($"{Text.Quote(location)} is not a host and a path, such as lists.example.org/bad.gz");
    }

    private static FetchMethod Method(SourceLine named) =>
        named.Text.All(char.IsAsciiLetter) && Enum.TryParse<FetchMethod>(named.Text, ignoreCase: true, out var method)
            ? method
            : throw named.Error($"the method {Text.Quote(named.Text)} is not one of file, http, https and exec");

    private string Message(CapRecord record)
    {
        if (record.Value("msg") is not { Text.Length: > 0 } field)
            throw record.Names.Error($"the black list {Text.Quote(record.Names.Text)} has no msg=");
        var text = field.Text is ['"', .. var quoted, '"'] ? Getcap.Decode(quoted) : ReadMessageFile(field);
        // spamd expands these itself, after getcap and in a message file too.
        return text.Length <= LongestMessage
            ? MessageEscape().Replace(text, escape => escape.Value is @"\n" ? "\n" : escape.Value[1..])
            : throw field.Error($"the message is longer than the limit of {LongestMessage} characters");
    }

    private string ReadMessageFile(SourceLine field)
    {
        var path = Path.Combine(folder, Getcap.Decode(field.Text));
        messageFiles.Add(path);
        try
        {
            var length = 0;
            var lines = linesOf(path).Select(line => line.Text);
            return string.Join('\n', lines.TakeWhile(line => (length += line.Length + 1) - line.Length <= LongestMessage + 2));
        }
        catch (InputException error)
        {
            throw field.Error($"a msg= that is not in straight double quotes names a file: {Text.Escape(error.Message)}");
        }
    }

    private static string Unquoted(string text) => text is ['"', .. var inner, '"'] ? inner : text;

    [GeneratedRegex("""\\[n"\\]""")]
    private static partial Regex MessageEscape();

    [GeneratedRegex("^(https?|ftp)(://|$)", RegexOptions.IgnoreCase)]
    private static partial Regex Scheme();
}
