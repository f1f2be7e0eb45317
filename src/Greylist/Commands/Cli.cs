using System.CommandLine;
using System.CommandLine.Help;
using System.CommandLine.Invocation;
using Greylist.Commands.Check;
using Greylist.Configuration;
using Greylist.Policy;

namespace Greylist.Commands;

/// <summary>The <c>greylist</c> command: its subcommands, and how their faults become messages and exit codes.</summary>
internal static class Cli
{
    public const int Failure = 1;
    public const int Usage = 2;

    public static RootCommand NewRoot() =>
        new("A greylisting front end for mail servers.\n\nExample:\n  greylist serve --backend 127.0.0.1:2525")
        {
            new ServeCommand(),
            new CheckCommand(),
            new StatusCommand(),
            new ExplainCommand(),
            new PauseCommand(),
            new SuggestCommand(),
            new DbCommand(),
            new ExportCommand(),
            new MigrateCommand(),
            new EventsCommand(),
            new ReplayCommand(),
            new ReportCommand(),
            new TlsCommand(),
        };

    public static ParseResult Parse(IReadOnlyList<string> arguments) =>
        // Mail addresses and domains may start with @, which would otherwise name a file of arguments.
        NewRoot().Parse(arguments, new ParserConfiguration { ResponseFileTokenReplacer = null });

    public static async Task<int> RunAsync(
        IReadOnlyList<string> arguments, TextWriter output, TextWriter error, TimeProvider time)
    {
        var commandLine = Parse(arguments.Count == 0 ? ["--help"] : arguments);
        (commandLine.InvocationConfiguration.Output, commandLine.InvocationConfiguration.Error) = (output, error);
        var command = commandLine.CommandResult.Command;
        try
        {
            if (commandLine.Action is ParseErrorAction)
                throw new UsageException(
                    $"{Describe(commandLine)} See 'greylist {(command is RootCommand ? "" : command.Name + " ")}--help'.");
            if (commandLine.Action is HelpAction)
                ShortenSubcommandHelp(command);
            return command is Subcommand subcommand && commandLine.Action == command.Action
                ? await subcommand.RunAsync(new Invocation(commandLine, subcommand.ReadConfig(commandLine), time))
                : commandLine.Invoke(commandLine.InvocationConfiguration);
        }
        catch (Exception fault)
            when (fault is UsageException or InputException or StoreException or IOException or UnauthorizedAccessException)
        {
            await error.WriteLineAsync($"greylist: {Text.Escape(fault.Message)}");
            return fault is UsageException ? Usage : Failure;
        }
    }

    private static string Describe(ParseResult commandLine) =>
        commandLine.UnmatchedTokens.FirstOrDefault(token => token.StartsWith("--", StringComparison.Ordinal)) is { } flag
            && commandLine.CommandResult.Command is ServeCommand
            ? $"unknown flag {Text.Quote(flag)}; did you mean '--{AllSettings.Nearest(flag[2..].Split('=')[0]).Key}'?"
            : commandLine.Errors[^1].Message;

    /// <summary>In a list of subcommands, their examples would drown the summaries.</summary>
    private static void ShortenSubcommandHelp(Command command)
    {
        foreach (var subcommand in command.Subcommands.OfType<Subcommand>())
            subcommand.Description = subcommand.Summary;
    }
}
