using System.Text.RegularExpressions;
using Greylist.Commands;
using Greylist.Tests.Monitoring;

namespace Greylist.Tests.Commands;

/// <summary>Someone in a hurry: each failure says what happened and what to do next.</summary>
public sealed class MistakeTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("stauts", "unknown command 'stauts'; did you mean 'status'? See 'greylist --help'.")]
    [InlineData("help expalin", "unknown command 'expalin'; did you mean 'explain'? See 'greylist --help'.")]
    [InlineData("version", "did you mean '--version'?")]
    [InlineData("frobnicate", "unknown command 'frobnicate'. See")]
    [InlineData("export", "export needs one of ")]
    [InlineData("export whit", "'whit' is not one of ")]
    [InlineData("export white --format x", "--format: 'x' is not one of ipset, json, nft")]
    [InlineData("migrate", "migrate needs one of to-redis, to-sqlite. See 'greylist migrate --help'.")]
    [InlineData("events", "events needs FILE")]
    [InlineData("suggest --most many", "--most: 'many' is not a whole number")]
    [InlineData("status --jsno", "unknown flag '--jsno'; did you mean '--json'?")]
    [InlineData("explain --sendr x", "unknown flag '--sendr'; did you mean '--sender'?")]
    [InlineData("replay log --pastime 1m", "did you mean '--passtime'?")]
    [InlineData("status --stoer=redis://:secret@host", "unknown flag '--stoer'; did you mean '--store'?")]
    [InlineData("status --db", "--db needs a value, as in --db FILE")]
    [InlineData("status now", "'now' is one word too many")]
    [InlineData("--db x status", "'--db' goes after 'status'")]
    [InlineData("pause --for 1m --for 2m", "--for may be given only once")]
    [InlineData("pause 1h", "write --for 1h")]
    public async Task A_slip_on_the_command_line_is_named_in_one_plain_line(string words, string message)
    {
        var outcome = await Asking.Run(words.Split(' '));

        Assert.Equal((2, ""), (outcome.ExitCode, outcome.Output));
        Assert.Contains(message, outcome.Error);
        Assert.DoesNotMatch(@"System\.|Greylist\.|\\x0|secret|\n.", outcome.Error);
    }

    [Fact]
    public async Task No_command_shows_a_type_name_or_an_escaped_line_break_whatever_flag_gets_a_bad_value()
    {
        // The extra words stop each command before it does anything.
        foreach (var command in Cli.NewRoot().Subcommands
            .Where(command => command.Arguments.All(each => each.Arity.MaximumNumberOfValues == 1)))
        {
            foreach (var flag in command.Options)
            {
                var outcome = await Asking.Run(command.Name, flag.Name, "?", "a", "b", "c", "d", "e");
                Assert.Equal(2, outcome.ExitCode);
                Assert.DoesNotMatch(@"System\.|Greylist\.|\\x0", outcome.Error);
            }
        }
    }

    [Fact]
    public async Task Help_is_a_command_too_and_shows_the_everyday_tasks()
    {
        var help = (await Asking.Run("help")).Succeeded().Output;

        Assert.Equal((await Asking.Run("--help")).Output, help);
        Assert.Equal((await Asking.Run("db", "--help")).Output, (await Asking.Run("help", "db")).Succeeded().Output);
        Assert.Matches(
            @"(?s)explain --recipient \S+ +# see who is waiting.*db -a \S+ +# let a host in.*db -d \S+ +# free a trapped", help);
    }

    [Fact]
    public async Task The_help_of_serve_starts_with_the_common_settings_and_has_each_flag_once()
    {
        var help = (await Asking.Run("serve", "--help")).Succeeded().Output;
        var flags = Regex.Matches(help, @"(?m)(?<=^  (-\w, )?)--[a-z0-9-]+").Select(flag => flag.Value).ToList();

        Assert.Equal(["--listen", "--backend"], flags[..2]);
        Assert.Equal(10, flags.IndexOf("--config"));
        Assert.Equal(new ServeCommand().Options.Select(option => option.Name).Order(), flags.Order());
    }

    [Theory]
    [InlineData("db list", "'list' is not an IP address or a mail address; 'greylist db' prints all")]
    [InlineData("db -d all", "'all' is not an IP address or a mail address")]
    [InlineData("db 192.0.2.0/24", "networks go in a nospamd or blocklist file")]
    [InlineData("db mx.example.org", "'greylist explain --sender DOMAIN'")]
    [InlineData("db --jsn", "did you mean '--json'?")]
    [InlineData("status", "start it (systemctl start greylist)")]
    [InlineData("suggest --domains /nonexistent", "/nonexistent: no such file; check the path")]
    [InlineData("db --store redis://127.0.0.1:9", "check the address, and that the server runs")]
    public async Task A_failure_comes_with_a_hint(string words, string hint)
    {
        (await Asking.Run("db", "-a", "192.0.2.1", "--db", scratch["db"])).Succeeded();

        var outcome = await Asking.Run([.. words.Split(' '), "--db", scratch["db"]]);

        Assert.Equal((1, ""), (outcome.ExitCode, outcome.Output));
        Assert.Contains(hint, outcome.Error);
    }

    [Fact]
    public async Task A_wrong_database_is_named_for_what_it_is()
    {
        Assert.Contains("this is a folder", (await Asking.Run("db", "--db", scratch.Folder)).Error);
        var text = scratch.Write("text", new string('x', 5000));
        Assert.Contains("Is that the daemon's --db?", (await Asking.Run("db", "--db", text)).Error);
        Assert.Equal(1, (await Asking.Run("suggest", "--db", scratch["typo"])).ExitCode);
        Assert.Contains("is a new database", (await Asking.Run("db", "-a", "192.0.2.1", "--db", scratch["typo"])).Error);
    }

    [Theory]
    [InlineData("passtime", ":1: expected key = value")]
    [InlineData("passtime: 5m", ":1: expected key = value")]
    [InlineData("listen = [\"[::]:25\",", ":1: the file ends before a quote or a bracket is closed")]
    public async Task A_slip_in_the_configuration_is_not_told_in_the_parser_s_words(string text, string message) =>
        Assert.Contains(message, (await Asking.Run("status", "--config", scratch.Write("toml", text))).Error);
}
