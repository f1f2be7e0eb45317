using Greylist.Commands;
using Greylist.Configuration;

namespace Greylist.Tests.Configuration;

public sealed class VariablesTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void A_variable_is_above_the_file_and_below_a_flag()
    {
        var file = scratch.Write("greylist.toml", "banner = \"file\"\nhostname = \"file.example\"\nmax-per-address = 1");

        var config = Config.Read(
            Cli.Parse(["serve", "--banner", "flag"]), file, Of("GREYLIST_BANNER=variable", "GREYLIST_MAX_PER_ADDRESS=2"));

        Assert.Equal(
            ("flag", 2, "file.example"),
            (config.Get(ListenSettings.Banner), config.Get(ListenSettings.MaxPerAddress), config.Get(ListenSettings.Hostname)));
    }

    [Theory]
    [InlineData("GREYLIST_BACKEND=a.example:1, b.example:2 [::1]:3\r", "backend=a.example:1|b.example:2|[::1]:3")]
    [InlineData("GREYLIST_NOSPAMD=/my lists/a,/b", "nospamd=/my lists/a|/b")]
    [InlineData("GREYLIST_BANNER=\"One, two\"", "banner=One, two")]
    [InlineData("GREYLIST_REPORT_PROC='a' | 'b'", "report-proc='a' | 'b'")]
    [InlineData("GREYLIST_VERBOSE=Yes", "verbose=true")]
    [InlineData("GREYLIST_VERBOSE=0", "verbose=false")]
    [InlineData("GREYLIST_PORT=25", "port=25")]
    [InlineData("GREYLIST_PORT=tcp://192.0.2.1:25", "")]
    [InlineData("GREYLIST_BACKEND= ", "")]
    [InlineData("GREYLIST_BIN=/somewhere", "")]
    public void Values_are_read_as_container_tools_pass_them(string variable, string read) =>
        Assert.Equal(read, string.Concat(Of(variable).Read().Select(each => $"{each.Setting.Key}={string.Join('|', each.Texts)}")));

    [Fact]
    public void Every_default_can_be_given_as_a_variable()
    {
        var settings = AllSettings.Each.Where(setting => setting.DefaultText is not null || setting.ValueName is null).ToList();

        var variables = Of([.. settings.Select(
            setting => $"GREYLIST_{setting.Key.ToUpperInvariant().Replace('-', '_')}={setting.DefaultText ?? "true"}")]);

        Assert.Equal(settings, variables.Read().Select(each => each.Setting));
        Assert.Empty(variables.Misspellings);
    }

    [Fact]
    public void Only_a_near_miss_is_warned_of() => Assert.Equal(
        [
            "GREYLIST_BACKNED is ignored: there is no setting 'backned'; did you mean 'backend'?",
            "GREYLIST_PASS_TIME is ignored: there is no setting 'pass-time'; did you mean 'passtime'?",
        ],
        Of(
            "GREYLIST_BIN=1", "GREYLIST_NO_SKIP=1", "GREYLIST_SERVICE_HOST=1", "GREYLIST_CONFIG=1", "GREYLIST_=1",
            "GREYLIST_BACKNED=1", "GREYLIST_PASS_TIME=1", "GREYLIST_SIZING=1").Misspellings);

    [Fact]
    public async Task The_executable_reads_them_and_names_a_bad_one_without_its_password()
    {
        var file = scratch.Write("greylist.toml", "db = \"from-file.db\"");

        var status = await Child.Run("env", $"GREYLIST_CONFIG={file}", "GREYLIST_DBB=x", DaemonProcess.Greylist, "status");
        var bad = await Child.Run("env", "GREYLIST_STORE=redis://mx:SeCrEt@:x", DaemonProcess.Greylist, "serve");

        Assert.Contains($"no daemon answers at {scratch["from-file.db"]}", status.Error);
        Assert.Contains("did you mean 'db'?", status.Error);
        Assert.Equal(2, bad.ExitCode);
        Assert.Contains("GREYLIST_STORE: ", bad.Error);
        Assert.DoesNotContain("SeCrEt", bad.Error);
    }

    private static Variables Of(params string[] variables) =>
        new(variables.Select(each => each.Split('=', 2)).ToDictionary(pair => pair[0], pair => pair[1]));
}
