using Greylist.Configuration;
using Tomlyn.Parsing;
using Tomlyn.Syntax;

namespace Greylist.Commands.Setup.Changes;

/// <summary>Changes single keys of the configuration file, and leaves its other lines and its comments as they are.</summary>
internal sealed class SettingsEditor(Draft draft)
{
    private readonly Dictionary<Setting, IReadOnlyList<string>> given = draft.Original is null ? [] : ConfigFile.Read(draft.Path);

    /// <summary>Whether the file had this key before setup.</summary>
    public bool Has(Setting setting) => given.ContainsKey(setting);

    /// <summary>The value before setup.</summary>
    public T Get<T>(Setting<T> setting) => setting.Read(given.GetValueOrDefault(setting));

    /// <summary>The path of a file in the configuration's folder.</summary>
    public string Beside(string name) => Path.Combine(Path.GetDirectoryName(draft.Path)!, name);

    public static string Quote(string text) => $"\"{text.Replace("\\", "\\\\").Replace("\"", "\\\"")}\"";

    public static string List(IEnumerable<string> texts) => $"[{string.Join(", ", texts.Select(Quote))}]";

    /// <summary>Sets a key unless the operator has.</summary>
    /// <param name="value">In TOML.</param>
    public void Offer(Setting setting, string value, string reason)
    {
        if (!Has(setting))
            Set(setting, value, reason);
    }

    public void Set(Setting setting, string value, string reason) => draft.Change(WithValue(draft.Text, setting, value), reason);

    /// <summary>Adds to a list, behind what the operator has put there.</summary>
    public void Add(Setting setting, IEnumerable<string> values, string reason)
    {
        var fresh = values.Except(given.GetValueOrDefault(setting) ?? []).ToList();
        if (fresh.Count == 0)
            return;
        var (text, more) = (draft.Text, ", " + string.Join(", ", fresh.Select(Quote)));
        draft.Change(
            Find(text, setting)?.Value switch
            {
                ArraySyntax { Items: var items } when items.LastOrDefault()?.Value is { } last => text.Insert(End(last), more),
                null or ArraySyntax => WithValue(text, setting, List(fresh)),
                var single => text.Insert(End(single), more + "]").Insert(single.Span.Offset, "["),
            },
            reason);
    }

    public void Remove(Setting setting, string reason) => draft.Change(Without(draft.Text, setting), reason);

    public static string Without(string text, Setting setting)
    {
        if (Find(text, setting) is not { Key: { } key, Value: { } value })
            return text;
        var start = text.LastIndexOf('\n', key.Span.Offset) + 1;
        return text[..start] + text[(text.IndexOf('\n', End(value)) + 1)..];
    }

    /// <summary>A new key goes under its commented example, if the file has one.</summary>
    public static string WithValue(string text, Setting setting, string value)
    {
        if (Find(text, setting)?.Value is { } old)
            return text[..old.Span.Offset] + value + text[End(old)..];
        var example = text.IndexOf($"\n#{setting.Key} = ", StringComparison.Ordinal);
        return text.Insert(
            example < 0 ? text.Length : text.IndexOf('\n', example + 1) + 1,
            $"{setting.Key} = {value}{(text.Contains('\r') ? "\r\n" : "\n")}");
    }

    private static int End(SyntaxNode node) => node.Span.End.Offset + 1;

    private static KeyValueSyntax? Find(string text, Setting setting) =>
        SyntaxParser.Parse(text.Replace('\u00a0', ' '), validate: false).KeyValues.FirstOrDefault(pair =>
            setting.Key.Equals(
                (pair.Key?.Key is StringValueSyntax quoted ? quoted.Value : (pair.Key?.Key as BareKeySyntax)?.Key?.Text)
                    ?.Replace('_', '-'),
                StringComparison.OrdinalIgnoreCase));
}
