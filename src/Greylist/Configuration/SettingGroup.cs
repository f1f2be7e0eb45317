namespace Greylist.Configuration;

/// <summary>The settings of one topic. Declaring a setting through it is all that flags, file, help and reference need.</summary>
internal sealed class SettingGroup(string title)
{
    private readonly List<Setting> settings = [];

    public string Title => title;

    public IReadOnlyList<Setting> Settings => settings;

    public Setting<bool> Switch(string key, string help, string? shortFlag = null) =>
        Add(new Setting<bool>(texts => texts.Count > 0 && Values.Boolean(texts[^1]))
        { Key = key, ValueName = null, Help = help, ShortFlag = shortFlag });

    public Setting<T> Value<T>(
        string key, string valueName, Func<string, T> parse, string byDefault, string help, string? shortFlag = null) =>
        Add(new Setting<T>(texts => parse(texts[^1]))
        { Key = key, ValueName = valueName, Help = help, DefaultText = byDefault, ShortFlag = shortFlag });

    /// <summary>A setting without a fixed default. For a number, make <typeparamref name="T"/> nullable.</summary>
    public Setting<T?> Optional<T>(string key, string valueName, Func<string, T> parse, string help, string? shortFlag = null) =>
        Add(new Setting<T?>(texts => texts.Count > 0 ? parse(texts[^1]) : default)
        { Key = key, ValueName = valueName, Help = help, ShortFlag = shortFlag });

    public Setting<IReadOnlyList<T>> List<T>(
        string key, string valueName, Func<string, T> parse, string help, string? shortFlag = null, string? byDefault = null) =>
        Add(new Setting<IReadOnlyList<T>>(texts => [.. texts.Select(parse)])
        { Key = key, ValueName = valueName, Help = help, DefaultText = byDefault, ShortFlag = shortFlag, IsRepeatable = true });

    private Setting<T> Add<T>(Setting<T> setting)
    {
        settings.Add(setting);
        return setting;
    }
}
