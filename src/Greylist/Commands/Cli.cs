using System.CommandLine;
using System.CommandLine.Help;
using Greylist.Commands.Check;
using Greylist.Commands.Setup;
using Greylist.Configuration;
using Greylist.Policy;
using Greylist.Runtime;
using Shared;

namespace Greylist.Commands;

/// <summary>The <c>greylist</c> command: its subcommands, and how their faults become messages and exit codes.</summary>
internal static class Cli
{
    public const int Failure = 1;
    public const int Usage = 2;

    private const string Description = """
        A greylisting front end for mail servers.

        Example:
          greylist serve --backend 127.0.0.1:2525   # run the daemon
          greylist status                           # is it well?
          greylist explain --recipient example.org  # see who is waiting, and why
          greylist db -a 192.0.2.7                  # let a host in
          greylist db -d 192.0.2.7                  # free a trapped host
          greylist pause bob@example.org            # let bob's mail in for 10 minutes
          greylist help db                          # more about one command
        """;

    public static RootCommand NewRoot() =>
        new(Description)
        {
            new SetupCommand(),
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
            new ReadKeysCommand(),
        };

    public static ParseResult Parse(IReadOnlyList<string> arguments) =>
        // Mail addresses and domains may start with @, which would otherwise name a file of arguments.
        NewRoot().Parse(arguments, new ParserConfiguration { ResponseFileTokenReplacer = null });

    public static async Task<int> RunAsync(
        IReadOnlyList<string> arguments, TextWriter output, TextWriter error, TimeProvider time)
    {
        var commandLine = Parse(arguments.Count == 0 ? ["--help"] : CommandLineFault.WithHelpAsFlag(arguments));
        (commandLine.InvocationConfiguration.Output, commandLine.InvocationConfiguration.Error) = (output, error);
        var command = commandLine.CommandResult.Command;
        try
        {
            if (Fault(commandLine) is { } fault)
                throw new UsageException(CommandLineFault.WithHelp(fault, commandLine, "greylist"));
            if (commandLine.Action is HelpAction && command is ServeCommand serve)
            {
                ServeHelp.Write(output, serve, Screen.IsTerminal(output) ? Math.Max(Console.WindowWidth, 80) : int.MaxValue);
                return 0;
            }
            if (commandLine.Action is HelpAction)
                ShortenSubcommandHelp(command);
            return command is Subcommand subcommand && commandLine.Action == command.Action
                ? await subcommand.RunAsync(new Invocation(commandLine, subcommand.ReadConfig(commandLine), time))
                : commandLine.Invoke(commandLine.InvocationConfiguration);
        }
        catch (Exception fault)
            when (fault is UsageException or InputException or StoreException or IOException or UnauthorizedAccessException)
        {
            // The daemon is not meant to run with sudo, and its own messages say what it lacks.
            var message = command is ServeCommand ? fault.Message : NextStep.After(fault.Message);
            await error.WriteLineAsync($"greylist: {Text.Escape(message)}");
            return fault is UsageException ? Usage : Failure;
        }
    }

    public static string? UnknownFlag(ParseResult line) => CommandLineFault.UnknownFlag(line, flag => $"unknown flag {flag}");

    /// <summary><c>db</c> reports an unknown flag itself, with spamdb's exit code.</summary>
    private static string? Fault(ParseResult line) =>
        CommandLineFault.UnknownCommand(line)
        ?? (line.Action is HelpAction || line is { CommandResult.Command: DbCommand, Errors: [] }
            ? null
            : UnknownFlag(line) ?? CommandLineFault.BadValue(line));

    /// <summary>In a list of subcommands, their examples would drown the summaries.</summary>
    private static void ShortenSubcommandHelp(Command command)
    {
        foreach (var subcommand in command.Subcommands.OfType<Subcommand>())
            subcommand.Description = subcommand.Summary;
    }
}
