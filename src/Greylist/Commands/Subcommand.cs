using System.CommandLine;
using Greylist.Configuration;
using Greylist.Runtime.Logging;

namespace Greylist.Commands;

/// <summary>What all subcommands share: an example in the help, <c>--config</c>, and the settings that concern them.</summary>
internal abstract class Subcommand : Command
{
    /// <summary>The packaged daemon's configuration, which the other subcommands read when they are told of no other.</summary>
    protected const string SystemConfig = "/etc/greylist/greylist.toml";

    private readonly Option<string> configFile =
        new("--config") { HelpName = "FILE", Description = "The TOML configuration. Flags override it." };

    protected Subcommand(string name, string summary, string example, params IEnumerable<Setting> settings)
        : base(name, $"{summary}\n\nExample:\n  {example}")
    {
        (Summary, Example) = (summary, example);
        foreach (var option in settings.Select(setting => setting.NewOption()))
            Options.Add(option);
        if (Options.Count > 0)
            Options.Insert(0, configFile);
        // An action marks the command as complete in itself; Cli runs it.
        SetAction(_ => { });
    }

    public string Summary { get; }

    public string Example { get; }

    /// <summary>Whether to read the packaged configuration when no flag says where the state is.</summary>
    protected virtual bool FindsSystemConfig => Options.Contains(configFile);

    public Config ReadConfig(ParseResult commandLine)
    {
        if (!Options.Contains(configFile))
            return Config.Read(commandLine, file: null);
        var variables = Variables.OfProcess;
        foreach (var misspelling in variables.Misspellings)
            new TerminalLogger(commandLine.InvocationConfiguration.Error).Warn(misspelling);
        var config = Config.Read(commandLine, commandLine.GetValue(configFile) ?? variables.ConfigFile, variables);
        var toldWhere = config.File is not null
            || config.SourceOf(StoreSettings.Database) == Source.Flag || config.SourceOf(StoreSettings.Store) == Source.Flag;
        return FindsSystemConfig && !toldWhere && PathAccess.Exists(SystemConfig)
            ? Config.Read(commandLine, SystemConfig, variables)
            : config;
    }

    /// <summary>The exit code. Faults that the user should read are thrown: see <see cref="Cli"/>.</summary>
    public abstract Task<int> RunAsync(Invocation invocation);
}
