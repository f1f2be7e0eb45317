using System.CommandLine;
using System.CommandLine.Completions;
using System.CommandLine.Parsing;

namespace Shared;

/// <summary>
/// Words a mistake on the command line, for <c>greylist</c> and <c>spfwalk</c> alike. The parser's own messages name .NET types.
/// </summary>
internal static class CommandLineFault
{
    /// <summary>Turns <c>help</c> and <c>help COMMAND</c> into what the parser knows.</summary>
    public static IReadOnlyList<string> WithHelpAsFlag(IReadOnlyList<string> arguments) =>
        arguments is ["help", ..] ? [.. arguments.SkipWhile(word => word == "help"), "--help"] : arguments;

    /// <summary>The fault, and where to read on.</summary>
    public static string WithHelp(string fault, ParseResult line, string program) =>
        $"{fault}{(fault[^1] is '?' or '.' ? "" : ".")} See '{program} "
        + $"{(line.CommandResult == line.RootCommandResult ? "" : line.CommandResult.Command.Name + " ")}--help'.";

    /// <summary>Where the program itself takes arguments, a word is one of them unless it looks like a command.</summary>
    public static string? UnknownCommand(ParseResult line)
    {
        var root = line.RootCommandResult.Command;
        if (line.CommandResult.Command != root || LooseWords(line).FirstOrDefault() is not { } word || word.StartsWith('-'))
            return null;
        var meant = Spelling.Suggest(word, [.. root.Subcommands.Select(each => each.Name), "--help", "--version"]);
        return root.Arguments.Count > 0 && (meant is null || word.Contains('.'))
            ? null
            : $"unknown command {Text.Quote(word)}{meant}";
    }

    /// <param name="deny">Says that there is no such flag, which it is given in quotes.</param>
    public static string? UnknownFlag(ParseResult line, Func<string, string> deny)
    {
        var beforeDashes = line.Tokens.TakeWhile(token => token.Type != TokenType.DoubleDash).Select(token => token.Value);
        // A value is left out, since it may be a password. A mail address may start with a hyphen.
        var flag = LooseWords(line).Intersect(beforeDashes).Select(word => word.Split('=')[0])
            .FirstOrDefault(word => word is ['-', _, ..] && !word.Contains('@'));
        if (flag is null)
            return null;
        var command = line.CommandResult.Command;
        return command.Options.Any(option => option.Name == flag || option.Aliases.Contains(flag))
            ? $"{Text.Quote(flag)} goes after '{command.Name}'"
            : deny(Text.Quote(flag)) + Spelling.Suggest(flag, [.. command.Options.Select(option => option.Name), "--help"]);
    }

    /// <summary>A value that is missing, wrong or one too many.</summary>
    public static string? BadValue(ParseResult line) => line.Errors.Count == 0 ? null
        : line.Errors.Select(error => Describe(error.SymbolResult, line.CommandResult.Command.Name))
            .FirstOrDefault(text => text is not null)
            ?? (line.UnmatchedTokens is [var extra, ..] ? $"{Text.Quote(extra)} is one word too many" : line.Errors[^1].Message);

    /// <summary>The parser takes an unknown word for an argument where it can.</summary>
    private static IEnumerable<string> LooseWords(ParseResult line) => line.CommandResult.Children.OfType<ArgumentResult>()
        .SelectMany(argument => argument.Tokens).Select(token => token.Value).Concat(line.UnmatchedTokens);

    private static string? Describe(SymbolResult? result, string command) => result switch
    {
        ArgumentResult { Parent: OptionResult flag } => Describe(flag, command),
        OptionResult { IdentifierToken: null, Option: var absent } => $"{command} needs {absent.Name} {absent.HelpName}",
        OptionResult { Tokens: [], Option: var bare } => $"{bare.Name} needs a value, as in {bare.Name} {bare.HelpName}",
        OptionResult { Tokens: [var value], Option: var flag } => $"{flag.Name}: {NoValueOf(flag, value)}",
        OptionResult { Option: var repeated } => $"{repeated.Name} may be given only once",
        ArgumentResult { Tokens: [], Argument: var absent } =>
            $"{command} needs {Choices(absent) ?? absent.Name.ToUpperInvariant()}",
        ArgumentResult { Tokens: [.., var value], Argument: var argument } => NoValueOf(argument, value),
        _ => null,
    };

    /// <summary>The parser itself converts only choices and whole numbers.</summary>
    private static string NoValueOf(Symbol symbol, Token value) =>
        $"{Text.Quote(value.Value)} is not {Choices(symbol) ?? "a whole number"}";

    private static string? Choices(Symbol symbol) =>
        symbol.GetCompletions(CompletionContext.Empty).Select(item => item.Label.ToLowerInvariant()).ToList() is [_, ..] choices
            ? $"one of {string.Join(", ", choices)}"
            : null;
}
