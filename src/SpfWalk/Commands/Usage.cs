using System.CommandLine;
using System.CommandLine.Help;
using System.CommandLine.Invocation;
using System.CommandLine.Parsing;
using Shared;

namespace SpfWalk.Commands;

/// <summary>A command whose help ends with examples.</summary>
internal interface IHasExamples
{
    string Examples { get; }
}

/// <summary>Help, and the faults of a command line.</summary>
internal sealed class Usage(HelpAction standard) : SynchronousCommandLineAction
{
    public override bool ClearsParseErrors => true;

    public static string? Fault(ParseResult parsed)
    {
        var isRoot = parsed.CommandResult == parsed.RootCommandResult;
        var name = isRoot ? "spfwalk" : $"spfwalk {parsed.CommandResult.Command.Name}";
        return CommandLineFault.UnknownCommand(parsed) ?? (parsed.Action is Usage ? null
            : CommandLineFault.UnknownFlag(parsed, flag => $"{flag} is not an option of {name}")
                ?? CommandLineFault.BadValue(parsed)
                ?? (!isRoot && Stray(parsed) is { } stray ? $"{Text.Quote(stray)} does not go with {name}" : null));
    }

    public override int Invoke(ParseResult parseResult)
    {
        foreach (var argument in parseResult.RootCommandResult.Command.Arguments)
            argument.Hidden = parseResult.CommandResult != parseResult.RootCommandResult;
        var code = standard.Invoke(parseResult);
        if (parseResult.CommandResult.Command is IHasExamples command)
            parseResult.InvocationConfiguration.Output.WriteLine($"Examples:\n  {command.Examples.ReplaceLineEndings("\n  ")}");
        return code;
    }

    /// <summary>A word before a subcommand that the subcommand would ignore in silence.</summary>
    private static string? Stray(ParseResult parsed) => parsed.RootCommandResult.Children
        .Select(child => child switch
        {
            OptionResult { Implicit: false } given when !parsed.CommandResult.Command.Options.Contains(given.Option) =>
                given.Option.Name,
            ArgumentResult { Tokens: [var first, ..] } => first.Value,
            _ => null,
        })
        .FirstOrDefault(word => word is not null);
}
