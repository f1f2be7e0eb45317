using System.Text.RegularExpressions;
using Greylist.Manual;

namespace Greylist.Packaging.Tests;

/// <summary>The generated pages and completions, read by mandoc and by the real shells.</summary>
[Trait("Speed", "Slow")]
public sealed partial class ManualTests : IDisposable
{
    /// <summary>zsh completes only in its line editor, so this types into one and prints what is offered to compadd.</summary>
    private const string ZshAtTheKeyboard = """
        zmodload zsh/zpty
        zpty shell zsh -f -i
        zpty -w shell "fpath=($1/zsh/site-functions \$fpath); autoload -U compinit; compinit -u -D; cd $1"
        zpty -w shell 'compadd() { local -a found; [[ $* != *-[OAD]\ * ]] && builtin compadd -O found "$@"
            print -rl -- "" OFFER$((1)):${^found}; builtin compadd "$@" }; last() { print END$((1)); exit }; comppostfuncs=(last)'
        zpty -wn shell "$2"$'\t'
        zpty -r shell screen '*END1*'
        print -r -- $screen | tr -d '\r' | sed -n 's/^OFFER1://p'
        """;

    private readonly Scratch share = new();

    public ManualTests() => ShareFolder.Write(share.Folder, "2026-01-02");

    public static TheoryData<string, string> Completions => new()
    {
        { "greylist ser", "serve" },
        { "greylist serve --passt", "--passtime" },
        { "greylist serve --backend-identity proxy-", "proxy-v1 proxy-v2" },
        { "greylist serve -K zs", "zsh" },
        { "greylist export wh", "white" },
        { "greylist export white --format n", "nft nospamd" },
        { "spfwalk tr", "tree" },
        { "spfwalk --format ip", "ipset" },
        { "spfwalk check --hel", "--helo --help" },
    };

    public void Dispose() => share.Dispose();

    [FactNeeding("mandoc")]
    public async Task Mandoc_has_no_remark_on_any_page()
    {
        var lint = await Child.Run("mandoc", ["-T", "lint", .. Directory.GetFiles(share["man/man1"])]);

        Assert.Equal(new Outcome(0, "", ""), lint);
    }

    [FactNeeding("mandoc")]
    public async Task Each_command_has_a_page_with_an_example_and_every_flag_of_its_help()
    {
        foreach (var program in (string[])["greylist", "spfwalk"])
        {
            var listing = (await Help(program)).Split("Commands:")[1].Split("\n\n")[0];
            var commands = Entry().Matches(listing).Select(entry => entry.Value).ToList();
            Assert.Contains("check", commands);
            foreach (var words in commands.Select(command => (string[])[program, command]).Append([program]))
            {
                var page = (await Child.Run("mandoc", "-T", "ascii", share[$"man/man1/{string.Join('-', words)}.1"])).Output;
                page = Overstrike().Replace(page, "");
                Assert.Contains("EXAMPLES", page);
                Assert.Subset(Flags(page), Flags(await Help(words)));
            }
        }

        static async Task<string> Help(params string[] words) =>
            (await Child.Run(Repository.Executable(words[0]), [.. words[1..], "--help"])).Succeeded().Output;

        static HashSet<string> Flags(string text) => [.. LongFlag().Matches(text).Select(flag => flag.Value)];
    }

    [TheoryNeeding("bash")]
    [MemberData(nameof(Completions))]
    public Task Bash_completes(string line, string expected) => Offers(expected, "bash", "-c", """
        cd "$0" && read -ra COMP_WORDS <<< "$1" && COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
        source bash-completion/completions/$COMP_WORDS && _$COMP_WORDS && printf '%s\n' "${COMPREPLY[@]}"
        """, share.Folder, line);

    [TheoryNeeding("zsh")]
    [MemberData(nameof(Completions))]
    public Task Zsh_completes(string line, string expected) =>
        Offers(expected, "zsh", "-fc", ZshAtTheKeyboard, "zsh", share.Folder, line);

    [TheoryNeeding("fish")]
    [MemberData(nameof(Completions))]
    public Task Fish_completes(string line, string expected) => Offers(
        expected, "env", $"HOME={share.Folder}", "fish", "--no-config", "-c", """
        cd $argv[1]; for file in fish/*/*.fish; source $file; end; complete -C $argv[2]
        """, share.Folder, line);

    private static async Task Offers(string expected, string shell, params string[] arguments)
    {
        var outcome = (await Child.Run(shell, arguments)).Succeeded();

        Assert.Equal("", outcome.Error);
        Assert.Equal(expected.Split(' '), outcome.Lines.Select(line => line.Split('\t')[0].TrimEnd('/')).Distinct().Order());
    }

    [GeneratedRegex(@"(?<=^  )[a-z]+", RegexOptions.Multiline)]
    private static partial Regex Entry();

    [GeneratedRegex(@"--[a-z][a-z0-9-]*")]
    private static partial Regex LongFlag();

    [GeneratedRegex(".\b")]
    private static partial Regex Overstrike();
}
