using System.CommandLine;
using System.CommandLine.Parsing;

namespace Greylist.Configuration;

/// <summary>Where a setting's value came from. A later one overrides an earlier one.</summary>
internal enum Source
{
    Default,
    File,
    Variable,
    Flag,
}

/// <summary>A flag, a variable or the configuration file is wrong. The message says where and why.</summary>
internal sealed class UsageException(string message) : Exception(message);

/// <summary>
/// The value of every setting: from a flag, else from the environment, else from the file, else the default.
/// All were checked when they were read.
/// </summary>
internal sealed class Config
{
    private readonly Dictionary<Setting, (Source Source, IReadOnlyList<string> Texts)> given = [];

    private Config(string? file) => File = file;

    /// <summary>The configuration file, if one was read.</summary>
    public string? File { get; }

    public static Config Read(ParseResult commandLine, string? file, Variables? variables = null)
    {
        var config = new Config(file);
        foreach (var (setting, texts) in file is null ? [] : ConfigFile.Read(file))
            config.given[setting] = (Source.File, texts);
        foreach (var (setting, texts) in variables?.Read() ?? [])
            config.given[setting] = (Source.Variable, texts);

        foreach (var flag in commandLine.CommandResult.Children.OfType<OptionResult>().Where(flag => !flag.Implicit))
        {
            if (AllSettings.Find(flag.Option.Name.TrimStart('-')) is not { } setting)
                continue;
            string[] texts = flag.Tokens.Count > 0 ? [.. flag.Tokens.Select(token => token.Value)] : ["true"];
            try
            {
                Array.ForEach(texts, setting.Validate);
            }
            catch (FormatException error)
            {
                throw new UsageException($"{flag.IdentifierToken?.Value}: {error.Message}");
            }
            config.given[setting] = (Source.Flag, texts);
        }
        return config;
    }

    public T Get<T>(Setting<T> setting) => setting.Read(given.GetValueOrDefault(setting).Texts);

    public Source SourceOf(Setting setting) => given.GetValueOrDefault(setting).Source;
}
