namespace Greylist.Manual;

internal static class FishCompletion
{
    public static IEnumerable<string> Write(CommandFacts program)
    {
        var names = string.Join(' ', program.Subcommands.Select(command => command.Name));
        var atTop = Start(program, $"not __fish_seen_subcommand_from {names}");
        return
        [
            $"# Completion of {program.Name} for fish, generated from its command tree.",
            $"complete -c {program.Name} -f",
            .. program.Subcommands.Select(command => $"{atTop} -a {command.Name} -d {Quote(command.Brief)}"),
            .. Parameters(atTop, program),
            .. program.Subcommands.SelectMany(command =>
                Parameters(Start(program, $"__fish_seen_subcommand_from {command.Name}"), command)),
        ];
    }

    private static string Start(CommandFacts program, string condition) => $"complete -c {program.Name} -n {Quote(condition)}";

    private static IEnumerable<string> Parameters(string start, CommandFacts command) =>
    [
        .. command.Flags.Select(flag =>
            $"{start}{Names(flag)}{(flag.Value is null ? "" : " -r" + Values(flag))} -d {Quote(flag.Brief)}"),
        .. command.Arguments.Where(each => each.IsFile || each.Choices.Length > 0).Select(each => start + Values(each)),
    ];

    private static string Names(Parameter flag) =>
        string.Concat(flag.Names.Select(name => name.Length > 2 ? $" -l {name[2..]}" : $" -s {name[1..]}"));

    private static string Values(Parameter parameter) =>
        (parameter.IsFile ? " -F" : " -f")
            + (parameter.Choices.Length > 0 ? $" -a {Quote(string.Join(' ', parameter.Choices))}" : "");

    private static string Quote(string text) => $"'{text.Replace(@"\", @"\\").Replace("'", @"\'")}'";
}
