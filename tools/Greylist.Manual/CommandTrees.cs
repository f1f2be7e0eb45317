using System.CommandLine;
using System.CommandLine.Completions;
using Greylist.Commands;
using Greylist.Configuration;
using Greylist.Net;
using SpfWalk.Commands;

namespace Greylist.Manual;

/// <summary>Reads the very trees that parse the command lines, so that no page or completion can fall behind.</summary>
internal static class CommandTrees
{
    public static CommandFacts[] Both =>
    [
        Read("greylist", Cli.NewRoot(), []),
        Read("spfwalk", new TableCommand(new SpfWalk.Terminal(TextWriter.Null, TextWriter.Null)), []),
    ];

    private static CommandFacts Read(string words, Command command, Option[] inherited)
    {
        Option[] options = [.. command.Options.Where(option => !option.Hidden), .. inherited];
        var description = (command.Description ?? "").Split("\n\nExample:\n");
        var examples = command is IHasExamples own ? own.Examples : description.ElementAtOrDefault(1) ?? "";
        var passedOn = Array.FindAll(options, option => option.Recursive);
        var taken = command.Options.SelectMany(option => option.Aliases).ToHashSet();
        return new CommandFacts(
            words,
            description[0],
            examples.Split('\n', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries),
            // A subcommand's own -h hides that of --help.
            [.. options.Select(option => Flag(command, option, inherited.Contains(option) ? taken : []))],
            [.. command.Arguments.Select(Argument)],
            [.. command.Subcommands.Where(each => !each.Hidden).Select(each => Read($"{words} {each.Name}", each, passedOn))]);
    }

    private static Parameter Flag(Command command, Option option, HashSet<string> hidden)
    {
        var setting = command is Subcommand ? AllSettings.Find(option.Name.TrimStart('-')) : null;
        var isSwitch = option.Arity.MaximumNumberOfValues == 0 || option.ValueType == typeof(bool);
        var names = option.Aliases.Where(alias => alias is ['-', not '?', ..] && !hidden.Contains(alias)).Append(option.Name);
        var choices = isSwitch ? []
            : (command, option.Name) is (TableCommand, "--format") ? Enum.GetNames<TableFormat>()
            : Offered(option) is [_, ..] offered ? offered
            : Accepted(setting);
        return new Parameter(
            [.. names.OrderBy(name => name.Length)],
            isSwitch ? null : option.HelpName ?? "VALUE",
            option.Description ?? "",
            Array.ConvertAll(choices, choice => choice.ToLowerInvariant()))
        {
            Topic = command is ServeCommand ? GroupOf(setting)?.Title : null,
        };
    }

    private static SettingGroup? GroupOf(Setting? setting) =>
        AllSettings.Groups.FirstOrDefault(group => group.Settings.Contains(setting));

    private static Parameter Argument(Argument argument)
    {
        var (name, help) = ((argument.HelpName ?? argument.Name).ToUpperInvariant(), argument.Description ?? "");
        var usage = name + (argument.Arity.MaximumNumberOfValues > 1 ? " ..." : "");
        return new Parameter([], name, help, Offered(argument))
        {
            IsFile = $"{name} {help}".Contains("FILE", StringComparison.Ordinal),
            Usage = argument.Arity.MinimumNumberOfValues == 0 ? $"[{usage}]" : usage,
        };
    }

    private static string[] Offered(Symbol symbol) =>
        [.. symbol.GetCompletions(CompletionContext.Empty).Select(item => item.Label)];

    /// <summary>A setting that has a fixed choice of values names them when it refuses another.</summary>
    private static string[] Accepted(Setting? setting)
    {
        try
        {
            setting?.Validate("?");
            return [];
        }
        catch (FormatException refusal)
        {
            return refusal.Message.Split(" is not one of ") is [_, var choices] ? choices.Split(", ") : [];
        }
    }
}
