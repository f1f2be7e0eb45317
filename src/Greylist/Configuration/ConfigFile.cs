using System.Globalization;
using Tomlyn.Parsing;
using Tomlyn.Syntax;

namespace Greylist.Configuration;

/// <summary>The TOML file: one top-level key for each flag.</summary>
internal static class ConfigFile
{
    private const int MostLines = 100_000;

    public static Dictionary<Setting, IReadOnlyList<string>> Read(string path)
    {
        var lines = TextFile.Lines(path).Take(MostLines + 1).Select(line => line.Text).ToList();
        if (lines.Count > MostLines)
            throw new UsageException($"{path}: the file has more than the limit of {MostLines} lines");

        // Web pages indent with no-break spaces, which TOML does not count as spaces.
        var toml = string.Join('\n', lines).Replace('\u00a0', ' ') + "\n";
        // Repeated keys are found below: the library's own message for them quotes half of the file.
        var document = SyntaxParser.Parse(toml, path, validate: false);
        if (document.Diagnostics.FirstOrDefault(each => each.Kind == DiagnosticMessageKind.Error) is { } fault)
            throw new UsageException(Describe(path, lines, fault.Span.Start.Line));
        if (document.Tables.FirstOrDefault() is { } table)
            throw Error(path, table.Span, "this file has no [sections]; write every key at the top level");

        Dictionary<Setting, IReadOnlyList<string>> values = [];
        foreach (var pair in document.KeyValues)
        {
            var key = pair.Key?.Key switch
            {
                BareKeySyntax bare when pair.Key.DotKeys.ChildrenCount == 0 => bare.Key?.Text,
                StringValueSyntax quoted when pair.Key.DotKeys.ChildrenCount == 0 => quoted.Value,
                _ => pair.Key?.ToString().Trim(),
            } ?? "";
            var name = key.ToLowerInvariant().Replace('_', '-');
            var setting = AllSettings.Find(name)
                ?? throw Error(
                    path,
                    pair.Span,
                    $"unknown key {Text.Quote(key)}" + (Spelling.Suggest(name, AllSettings.Each.Select(each => each.Key))
                        ?? "; 'greylist serve --help' lists the keys"));
            try
            {
                if (!values.TryAdd(setting, Texts(setting, pair.Value, Path.GetDirectoryName(Path.GetFullPath(path))!)))
                    throw new FormatException("the key is set twice");
            }
            catch (FormatException error)
            {
                throw Error(path, pair.Span, $"{setting.Key}: {error.Message}");
            }
        }
        return values;
    }

    /// <summary>The library's own message names its tokens, and quotes what it stumbled on, which may be a password.</summary>
    private static string Describe(string path, List<string> lines, int index) =>
        $"{path}:{Math.Min(index + 1, lines.Count)}: " + lines.ElementAtOrDefault(index) switch
        {
            null => "the file ends before a quote or a bracket is closed",
            var line when line.Contains("://", StringComparison.Ordinal) =>
                "expected key = \"URL\"; in a password, write a quote as %22 and a backslash as %5C",
            var line when line.Contains('\\') => "expected key = value; between double quotes, write a backslash twice",
            _ => "expected key = value; text and durations go in straight double quotes, and a list in [ ] with commas",
        };

    private static string[] Texts(Setting setting, ValueSyntax? value, string folder)
    {
        string[] texts = value is not ArraySyntax array ? [Scalar(value)]
            : setting.IsRepeatable ? [.. array.Items.Select(item => Scalar(item.Value))]
            : throw new FormatException("it takes one value, not a list");
        Array.ForEach(texts, setting.Validate);
        return Array.ConvertAll(texts, text => setting.IsPath(text) ? Path.Combine(folder, text) : text);
    }

    private static string Scalar(ValueSyntax? value) => value switch
    {
        StringValueSyntax { Value: { } text } when !text.Contains('\0') => text.Trim(),
        IntegerValueSyntax number => number.Value.ToString(CultureInfo.InvariantCulture),
        BooleanValueSyntax truth => truth.Value ? "true" : "false",
        _ => throw new FormatException("expected text in quotes, a whole number, true or false"),
    };

    private static UsageException Error(string path, SourceSpan span, string cause) =>
        new($"{path}:{span.Start.Line + 1}: {cause}");
}
