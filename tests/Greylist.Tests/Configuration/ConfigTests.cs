using System.Text;
using Greylist.Commands;
using Greylist.Configuration;

namespace Greylist.Tests.Configuration;

public sealed class ConfigTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void Spamd_s_flags_have_spamd_s_meaning()
    {
        var config = Read("", "-v5d", "-G", "25:4:864", "-h", "mx.example.org", "-l", "192.0.2.1", "-p", "25", "-n", "Our mail",
            "-S10", "-s", "2", "-c", "500", "-B", "400", "-w", "64", "-M", "192.0.2.2");
        var (front, policy) = (config.ProxyOptions(20_000, new MemoryLog()), config.PolicyOptions());

        Assert.Equal([Endpoint.Parse("192.0.2.1:25")], config.Endpoints());
        Assert.Equal((25, 4, 36), (policy.PassTime.TotalMinutes, policy.GreyExpiry.TotalHours, policy.WhiteExpiry.TotalDays));
        Assert.Equal(
            ("mx.example.org", "Our mail", 10, 2),
            (front.Hostname, front.Banner, front.Stutter.Seconds, front.ByteDelay.Seconds));
        Assert.Equal(
            (500, 400, 64, true, true),
            (front.MostConnections, front.MostTarpitted, front.TarpitWindow, front.Reject, front.Verbose));
        Assert.Equal([Address.Parse("192.0.2.2")], front.LowPriorityMx);
    }

    [Fact]
    public void The_defaults_are_the_documented_ones()
    {
        var config = Read("");
        var (front, policy) = (config.ProxyOptions(1200, new MemoryLog()), config.PolicyOptions());

        Assert.Equal([Endpoint.Parse("127.0.0.1:8025")], config.Endpoints());
        Assert.Equal((5, 2, 36), (policy.PassTime.TotalMinutes, policy.GreyExpiry.TotalDays, policy.WhiteExpiry.TotalDays));
        Assert.Equal((3, 1000, 900, false), (front.Stutter.Seconds, front.MostConnections, front.MostTarpitted, front.Reject));
        Assert.All(
            AllSettings.Each.Where(setting => setting.DefaultText is not null),
            setting => setting.Validate(setting.DefaultText));
    }

    [Fact]
    public void Nobody_is_stuttered_while_observing() =>
        Assert.Equal(TimeSpan.Zero, Read("observe = true\nbackend = \"127.0.0.1:2525\"").ProxyOptions(1024, new MemoryLog()).Stutter);

    [Fact]
    public void Flags_win_over_the_file_in_whichever_spelling()
    {
        var config = Read(
            """
            listen = ["192.0.2.1:25", "[::1]:25"]
            passtime = "9m"
            nospamd = "tables/nospamd"
            blocklist = ["a", "b"]
            refuse-550 = true
            verbose = true
            """,
            "-p", "2525", "-G", "1:2:3", "--greyexp", "5h", "--blocklist", "c", "-4", "--verbose=false");
        var (front, policy) = (config.ProxyOptions(1024, new MemoryLog()), config.PolicyOptions());

        Assert.Equal("192.0.2.1:2525 [::1]:2525", string.Join(' ', config.Endpoints()));
        Assert.Equal(
            (1, 5, false, false),
            (policy.PassTime.TotalMinutes, policy.GreyExpiry.TotalHours, front.Reject, front.Verbose));
        Assert.Equal(
            [scratch["tables/nospamd"], "c"],
            [.. config.Get(ListSettings.Nospamd), .. config.Get(ListSettings.Blocklist)]);
    }

    [Theory]
    [InlineData("utf-8")]
    [InlineData("utf-16")]
    [InlineData("latin1")]
    public void The_file_is_read_as_people_save_it(string encoding)
    {
        File.WriteAllText(
            scratch["saved.toml"],
            "# für uns\r\n  PassTime = \" 7M \" # short\r\n\r\nBACKEND_IDENTITY = 'XCLIENT'",
            Encoding.GetEncoding(encoding));

        var config = Read("", "--config", scratch["saved.toml"]);

        Assert.Equal(TimeSpan.FromMinutes(7), config.Get(PolicySettings.PassTime));
        Assert.Equal(Greylist.Proxy.Relay.BackendIdentity.Xclient, config.Get(BackendSettings.Identity));
    }

    [Theory]
    [InlineData("\npastime = \"5m\"", "greylist.toml:2: unknown key 'pastime'; did you mean 'passtime'?")]
    [InlineData("passtime = 300", "greylist.toml:1: passtime: '300' is not a duration")]
    [InlineData("\n\npasstime = 5m", "greylist.toml:3: ")]
    [InlineData("passtime = [\"5m\"]", "greylist.toml:1: passtime: it takes one value")]
    [InlineData("verbose = \"yes\"", "greylist.toml:1: verbose: 'yes' is neither true nor false")]
    [InlineData("stutter = 1\nStutter = 2", "greylist.toml:2: stutter: the key is set twice")]
    [InlineData("# first\nstutter = 1\nstutter = 2", "greylist.toml:3: stutter: the key is set twice")]
    [InlineData("# top\n[serve]\nstutter = 1", "greylist.toml:2: this file has no [sections]")]
    [InlineData("passtime = \"3d\"", "greyexp (2d) must be longer than passtime (3d)")]
    [InlineData("observe = true", "observe needs a backend")]
    [InlineData("", "-S: '91' is longer than 90 seconds", "-S", "91")]
    [InlineData("", "--backend: 'localhost' is not HOST:PORT", "--backend", "localhost")]
    [InlineData("", "unknown flag '--nospam'; did you mean '--nospamd'?", "--nospam", "x")]
    [InlineData("", "(-B 9) cannot be more than", "-B", "9", "-c", "8")]
    [InlineData("", "but not both", "-p", "25", "--listen", "127.0.0.1:26")]
    public async Task A_mistake_is_a_usage_error_that_says_where_and_why(string file, string message, params string[] flags)
    {
        var error = new StringWriter();

        var exitCode = await Cli.RunAsync(
            [
                "serve", "--config", scratch.Write("greylist.toml", file), "--db", scratch["db"],
                "--resolver", Mx.DeadResolver, .. flags,
            ],
            TextWriter.Null, error, TimeProvider.System);

        Assert.Equal(2, exitCode);
        Assert.Contains(message, error.ToString());
    }

    [Fact]
    public void Any_file_is_read_or_refused_with_a_line_number() => Assert.All(
        Seeded.Soup("stutter", "listen", " = ", "1", "\"", "'", "[", "]", "{", "}", ".", ",", "\n", "\\", "#", "true").Cases(1000)
            .Select(text => Record.Exception(() => ConfigFile.Read(scratch.Write("f.toml", text))))
            .Where(error => error is not null),
        error => Assert.Matches(@"f\.toml:[1-9]\d*: ", Assert.IsType<UsageException>(error).Message));

    [Fact]
    public async Task Every_command_s_help_has_an_example()
    {
        foreach (var name in Cli.NewRoot().Subcommands.Where(command => !command.Hidden).Select(command => command.Name))
        {
            var output = new StringWriter();
            Assert.Equal(0, await Cli.RunAsync([name, "--help"], output, output, TimeProvider.System));
            Assert.Matches($@"Examples?:\s+greylist {name}", output.ToString());
        }
    }

    [Theory]
    [InlineData("store \"redis://mx:SeCrEt@127.0.0.1\"")]
    [InlineData("store = \"redis://mx:a\"SeCrEt@127.0.0.1\"")]
    [InlineData("store = redis://mx:SeCrEt@127.0.0.1")]
    public void A_mistake_around_a_URL_does_not_show_its_password(string line)
    {
        var message = Assert.Throws<UsageException>(() => Read($"\n{line}")).Message;

        Assert.Contains("greylist.toml:2: expected key = \"URL\"", message);
        Assert.DoesNotContain("SeCrEt", message);
    }

    private Config Read(string file, params string[] flags)
    {
        string[] fileFlag = flags.Contains("--config") ? [] : ["--config", scratch.Write("greylist.toml", file)];
        var commandLine = Cli.Parse(["serve", .. fileFlag, .. flags]);
        Assert.Empty(commandLine.Errors);
        return ((Subcommand)commandLine.CommandResult.Command).ReadConfig(commandLine);
    }
}
