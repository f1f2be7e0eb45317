using System.Text;
using System.Text.RegularExpressions;

namespace Greylist.Interop.Spamd;

/// <summary>A record of a capability database. Its fields are as written, and each knows the line on which it starts.</summary>
internal sealed record CapRecord(SourceLine Names, IReadOnlyList<SourceLine> Fields)
{
    public static string KeyOf(SourceLine field) => field.Text.Split('=')[0].TrimEnd('@', ' ', '\t').ToLowerInvariant();

    public bool Has(string flag) => First(flag) is { } field && !field.Text.Contains('=');

    /// <summary>The text after <c>key=</c>, with its escapes still in it.</summary>
    public SourceLine? Value(string key) =>
        First(key) is { } field && field.Text.Split('=', 2) is [_, var value] ? field with { Text = value.Trim() } : null;

    /// <summary>The first field with a key decides, and <c>key@</c> hides the later ones.</summary>
    private SourceLine? First(string key) => Fields.FirstOrDefault(field => KeyOf(field) == key) is { Text: { } text } first
        && (text.Contains('=') || !text.EndsWith('@')) ? first : null;
}

/// <summary>The syntax of cgetent(3), with spamd-setup's addition that a colon may stand between double quotes.</summary>
internal sealed partial class Getcap
{
    public const int MostCharacters = 1_000_000;
    public const int DeepestSplice = 32;

    private readonly Dictionary<string, CapRecord> records = new(StringComparer.OrdinalIgnoreCase);

    public Getcap(IEnumerable<SourceLine> lines)
    {
        foreach (var fields in Records(lines))
        {
            var record = new CapRecord(fields[0], [.. fields.Skip(1).Where(field => field.Text is not ("" or ['#', ..]))]);
            foreach (var name in fields[0].Text.Split('|', StringSplitOptions.TrimEntries))
                records.TryAdd(name, record);
        }
    }

    /// <summary>The first record with this name, with its <c>tc=</c> fields spliced in.</summary>
    public CapRecord? Find(string name) =>
        records.TryGetValue(name, out var record) ? record with { Fields = [.. Spliced(record, [], [])] } : null;

    public static string Decode(string value) => Escape().Replace(value, escape => (escape.Value switch
    {
        ['^', var letter] => (char)(letter & 0x1f),
        [_, >= '0' and <= '7', ..] => (char)(Convert.ToInt32(escape.Value[1..], 8) & 0xff),
        var pair => "nrtbfec".IndexOf(char.ToLowerInvariant(pair[1])) is >= 0 and var known ? "\n\r\t\b\f\e:"[known] : pair[1],
    }).ToString());

    /// <summary>A record that is spliced in a second time could add nothing, since the first field wins.</summary>
    private IEnumerable<SourceLine> Spliced(CapRecord record, SourceLine[] callers, HashSet<SourceLine> done)
    {
        SourceLine[] path = [.. callers, record.Names];
        foreach (var field in record.Fields)
        {
            if (CapRecord.KeyOf(field) != "tc" || field.Text.Split('=', 2, StringSplitOptions.TrimEntries) is not [_, var name])
                yield return field;
            else if (!records.TryGetValue(name, out var other))
                throw field.Error($"tc= names {Text.Quote(name)}, but there is no such record");
            else if (path.Contains(other.Names) || path.Length > DeepestSplice)
                throw field.Error($"tc= runs in a circle, or deeper than the limit of {DeepestSplice} records");
            else
            {
                foreach (var inherited in done.Add(other.Names) ? Spliced(other, path, done) : [])
                    yield return inherited;
            }
        }
    }

    private static IEnumerable<List<SourceLine>> Records(IEnumerable<SourceLine> lines)
    {
        var (record, total) = (new RecordReader(), 0);
        foreach (var line in lines)
        {
            if ((total += line.Text.Length + 1) > MostCharacters)
                throw line.Error($"the file is longer than the limit of {MostCharacters} characters");
            var text = line.Text.Replace("\u200b", "", StringComparison.Ordinal).TrimEnd('\x1a').TrimEnd();
            if (text.Length == 0)
                continue;
            var continued = text.EndsWith('\\');
            if (record.IsQuoting || !text.TrimStart().StartsWith('#'))
                record.Read(line, continued ? text[..^1] : text);
            if (!continued && record.Finish() is { } fields)
                yield return fields;
        }
        if (record.Finish() is { } last)
            yield return last;
    }

    [GeneratedRegex(@"\\[0-7]{1,3}|[\\^].", RegexOptions.Singleline)]
    private static partial Regex Escape();

    private sealed class RecordReader
    {
        private readonly StringBuilder text = new();
        private List<SourceLine> fields = [];
        private SourceLine? start;
        private bool escaped;

        public bool IsQuoting { get; private set; }

        public void Read(SourceLine line, string characters)
        {
            foreach (var character in characters)
            {
                if (start is null && char.IsWhiteSpace(character))
                    continue;
                start ??= line;
                IsQuoting ^= character == '"' && !escaped;
                escaped = character == '\\' && !escaped;
                if (character == ':' && !IsQuoting)
                    EndField();
                else
                    text.Append(character);
            }
        }

        /// <summary>The names and then the fields; null if nothing has been read.</summary>
        public List<SourceLine>? Finish()
        {
            if (IsQuoting && !text.ToString().StartsWith('#'))
                throw start!.Value.Error("a double quote is not closed; end each line of a long message with a backslash");
            EndField();
            (var finished, fields, IsQuoting, escaped) = (fields, [], false, false);
            return finished.Count > 0 ? finished : null;
        }

        private void EndField()
        {
            if (start is { } line)
                fields.Add(line with { Text = text.ToString().Trim() });
            text.Clear();
            start = null;
        }
    }
}
