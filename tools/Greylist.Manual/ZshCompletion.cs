using System.Text.RegularExpressions;

namespace Greylist.Manual;

/// <summary>See _arguments in zshcompsys(1).</summary>
internal static partial class ZshCompletion
{
    public static IEnumerable<string> Write(CommandFacts program) =>
    [
        $"#compdef {program.Name}",
        $"# Completion of {program.Name} for zsh, generated from its command tree.",
        "local -a commands=(",
        .. program.Subcommands.Select(command => "    " + Quote($"{command.Name}:{command.Brief}")),
        ")",
        "case $((CURRENT > 2)):$words[2] in",
        .. program.Subcommands.SelectMany(command => Branch($"1:{command.Name}", command, "1:command:", Rest(command))),
        .. Branch("*", program, "1: :{_describe command commands}", Rest(program)),
        "esac",
    ];

    private static IEnumerable<string> Branch(string pattern, CommandFacts command, params string[] arguments) =>
    [
        $"({pattern})",
        "    _arguments \\",
        .. command.Flags.SelectMany(Specifications).Concat(arguments).Select(each => $"        {Quote(each)} \\"),
        "    ;;",
    ];

    private static IEnumerable<string> Specifications(Parameter flag) => flag.Names.Select(name => flag.Value is null
        ? $"{name}[{Escape(flag.Brief)}]"
        : $"*{name}{(name.Length > 2 ? "=" : "")}[{Escape(flag.Brief)}]"
            + $":{Escape(flag.Value)}:{Action(flag.Choices, flag.IsFile)}");

    private static string Rest(CommandFacts command) =>
        $"*:argument:{Action([.. command.Arguments.SelectMany(argument => argument.Choices)], command.TakesFiles)}";

    private static string Action(string[] choices, bool files) =>
        choices.Length > 0 ? $"({string.Join(' ', choices)})" : files ? "_files" : " ";

    private static string Escape(string text) => Special().Replace(text, @"\$0");

    private static string Quote(string text) => $"'{text.Replace("'", @"'\''")}'";

    [GeneratedRegex(@"[\[\]:\\]")]
    private static partial Regex Special();
}
