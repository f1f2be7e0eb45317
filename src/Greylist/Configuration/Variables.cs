using System.Collections;

namespace Greylist.Configuration;

/// <summary>Settings from the environment: <c>GREYLIST_MAX_PER_ADDRESS</c> is <c>max-per-address</c>.</summary>
internal sealed class Variables(IDictionary environment)
{
    private const string Prefix = "GREYLIST_";

    public static Variables OfProcess { get; } = new(Environment.GetEnvironmentVariables());

    /// <summary>In place of <c>--config</c>.</summary>
    public string? ConfigFile => ValueOf(NameOf("config"));

    /// <summary>Other programs use the prefix too, so only a name that is nearly a setting's is worth a word.</summary>
    public IEnumerable<string> Misspellings =>
        from name in environment.Keys.Cast<string>().Order(StringComparer.Ordinal)
        where name.StartsWith(Prefix, StringComparison.Ordinal) && name != NameOf("config")
        let key = name[Prefix.Length..].ToLowerInvariant().Replace('_', '-')
        let hint = AllSettings.Find(key) is null ? Spelling.Suggest(key, AllSettings.Each.Select(setting => setting.Key)) : null
        where hint is not null
        select $"{Text.Escape(name)} is ignored: there is no setting {Text.Quote(key)}{hint}";

    public IEnumerable<(Setting Setting, IReadOnlyList<string> Texts)> Read()
    {
        foreach (var setting in AllSettings.Each)
        {
            if (ValueOf(NameOf(setting.Key)) is not { } value || IsServiceLink(setting, value))
                continue;
            var texts = Texts(setting, value);
            try
            {
                Array.ForEach(texts, setting.Validate);
            }
            catch (FormatException error)
            {
                throw new UsageException($"{NameOf(setting.Key)}: {error.Message}");
            }
            yield return (setting, texts);
        }
    }

    private static string NameOf(string key) => Prefix + key.ToUpperInvariant().Replace('-', '_');

    /// <summary>Kubernetes and Docker's links set <c>GREYLIST_PORT</c> to the URL of a service that is named greylist.</summary>
    private static bool IsServiceLink(Setting setting, string value) =>
        setting == ListenSettings.Port && value.Contains("://", StringComparison.Ordinal);

    private static string[] Texts(Setting setting, string value)
    {
        if (setting.ValueName is null)
            return [value.ToLowerInvariant() switch { "1" or "yes" or "on" => "true", "0" or "no" or "off" => "false", _ => value }];
        if (!setting.IsRepeatable)
            return [value];
        // A file's name may hold spaces.
        char[] separators = setting.ValueName == "FILE" ? [',', '\n'] : [',', '\n', ' ', '\t'];
        return value.Split(separators, StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries);
    }

    /// <summary>Compose makes an unset variable an empty one, and <c>docker --env-file</c> leaves quotes on.</summary>
    private string? ValueOf(string name)
    {
        var value = (environment[name] as string ?? "").Trim();
        if (value is [('"' or '\'') and var quote, .. var inside, var last] && last == quote && !inside.Contains(quote))
            value = inside.Trim();
        return value.Length > 0 ? value : null;
    }
}
