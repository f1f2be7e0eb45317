namespace Greylist.Manual;

/// <summary>It uses nothing from the bash-completion package, so it can also be sourced by hand.</summary>
internal static class BashCompletion
{
    public static IEnumerable<string> Write(CommandFacts program) =>
    [
        $$"""
        # Completion of {{program.Name}} for bash, generated from its command tree.
        _{{program.Name}}() {
            local word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]} command='' flags='' words='' files=''
            ((COMP_CWORD > 1)) && command=${COMP_WORDS[1]}
            # bash splits --flag=value into three words.
            [[ $before == = ]] && before=${COMP_WORDS[COMP_CWORD - 2]}
            [[ $word == = ]] && word=''
            case $command in
        """,
        .. program.Subcommands.SelectMany(command => Branch(command.Name, command)),
        .. Branch("*", program),
        $$"""
            esac
            [[ $word == -* ]] && words=$flags files=''
            mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
            if [[ $files ]]; then
                compopt -o filenames 2> /dev/null
                mapfile -t -O "${#COMPREPLY[@]}" COMPREPLY < <(compgen -f -- "$word")
            fi
        }
        complete -F _{{program.Name}} {{program.Name}}
        """,
    ];

    private static IEnumerable<string> Branch(string pattern, CommandFacts command) =>
    [
        $"    {pattern})",
        $"        flags='{string.Join(' ', command.Flags.SelectMany(flag => flag.Names))}'",
        "        case $before in",
        .. command.Flags.Where(flag => flag.Value is not null).GroupBy(flag => Offer(flag.Choices, flag.IsFile)).Select(alike =>
            $"        {string.Join(" | ", alike.SelectMany(flag => flag.Names))}) {alike.Key} ;;"),
        $"        *) {Offer(command.Choices, command.TakesFiles)} ;;",
        "        esac ;;",
    ];

    private static string Offer(string[] words, bool files) => $"words='{string.Join(' ', words)}'{(files ? " files=yes" : "")}";
}
