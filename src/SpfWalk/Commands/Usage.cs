using System.CommandLine;
using System.CommandLine.Help;
using System.CommandLine.Invocation;
using System.CommandLine.Parsing;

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

    public static string Name(ParseResult parsed) =>
        parsed.CommandResult == parsed.RootCommandResult ? "spfwalk" : $"spfwalk {parsed.CommandResult.Command.Name}";

    public static string? Fault(ParseResult parsed)
    {
        if (parsed.Action is Usage)
            return null;
        var arguments = parsed.CommandResult.Children.OfType<ArgumentResult>().SelectMany(argument => argument.Tokens);
        var words = arguments.Select(token => token.Value).Concat(parsed.UnmatchedTokens);
        if (words.FirstOrDefault(word => word is ['-', _, ..]) is { } unknown)
            return $"{Text.Quote(unknown)} is not an option of {Name(parsed)}";
        if (parsed.Errors is [var error, ..])
            return Text.Escape(error.Message);
        return parsed.CommandResult != parsed.RootCommandResult && Stray(parsed) is { } stray
            ? $"{Text.Quote(stray)} does not go with {Name(parsed)}"
            : null;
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
