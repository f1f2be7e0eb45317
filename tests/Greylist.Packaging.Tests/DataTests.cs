using System.CommandLine.Invocation;
using System.Text.RegularExpressions;
using Greylist.Commands;
using Greylist.Configuration;

namespace Greylist.Packaging.Tests;

public partial class DataTests
{
    [Fact]
    public void Each_key_of_the_commented_configuration_exists_and_its_example_parses()
    {
        using var scratch = new Scratch();
        var text = File.ReadAllText(Repository.File("data/greylist.toml"));

        var settings = ConfigFile.Read(scratch.Write("greylist.toml", CommentedKey().Replace(text, "")));

        Assert.Equal(Key().Matches(text).Select(key => key.Groups[1].Value), settings.Keys.Select(setting => setting.Key));
        Assert.All(
            (Setting[])[PolicySettings.PassTime, PolicySettings.GreyExpiry, PolicySettings.WhiteExpiry, BackendSettings.Identity],
            setting => Assert.Equal([setting.DefaultText], settings[setting]));
    }

    /// <summary>With a stand-in for rc.subr, which shows only what the script asks for, not that FreeBSD does it.</summary>
    [Fact]
    public async Task The_FreeBSD_script_asks_for_a_command_line_that_greylist_takes()
    {
        const string RcSubr = """
            load_rc_config() { greylist_args='--passtime 9m'; }
            run_rc_command() { echo "${command_args#*"$procname" }"; }
            """;
        var script = File.ReadAllText(Repository.File("data/greylist.freebsd")).Replace(". /etc/rc.subr", RcSubr);

        var line = Assert.Single((await Child.Run("sh", "-uc", script, "greylist", "start")).Succeeded().Lines);

        Assert.Equal("serve --config /usr/local/etc/greylist/greylist.toml --user _greylist --passtime 9m", line);
        Assert.IsNotType<ParseErrorAction>(Cli.Parse(line.Split(' ')).Action);
    }

    [GeneratedRegex("^#(?=[a-z])", RegexOptions.Multiline)]
    private static partial Regex CommentedKey();

    [GeneratedRegex(@"^#? *(\S+) = ", RegexOptions.Multiline)]
    private static partial Regex Key();
}
