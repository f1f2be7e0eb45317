namespace Greylist.Spf.Tests;

public class RefreshTests : CommandTest
{
    private static readonly string Moved = Zone.Replace("ip4:198.51.100.1", "ip4:198.51.100.0/24").Replace("ip4:192.0.2.7 ", "");

    private string[] Exec =>
        ["--exec", $"test ! -e {Folder["broken"]} && grep -c '^[0-9]' \"$SPFWALK_FILE\" >> {Folder["loads"]}"];

    private string[] Loads => File.ReadAllLines(Folder["loads"]);

    [Fact]
    public async Task A_range_that_a_provider_adds_arrives_with_the_next_run_and_the_mode_stays()
    {
        (await Refresh()).Succeeded();
        File.SetUnixFileMode(TablePath, (UnixFileMode)0b110_100_000);
        Dns.Replace(Moved);
        Assert.Equal(new Outcome(0, "", ""), await Refresh());
        Assert.Contains("198.51.100.0/24", Entries);
        Assert.Equal((UnixFileMode)0b110_100_000, File.GetUnixFileMode(TablePath));
    }

    [Fact]
    public async Task Diff_shows_changes_by_domain_and_writes_nothing()
    {
        (await Refresh()).Succeeded();
        var before = Directory.GetFiles(Folder.Folder).Select(File.ReadAllText).ToList();
        Dns.Replace(Zone.Replace("198.51.100.1", "198.51.100.2"));
        Assert.Equal(
            new Outcome(0, "a.example\n- 198.51.100.1\n+ 198.51.100.2\nb.example\n- 192.0.2.7\n- 203.0.113.0/25\n", ""),
            await Spfwalk(["a.example", "-o", TablePath, "--diff", .. Exec]));
        Assert.Equal(before, Directory.GetFiles(Folder.Folder).Select(File.ReadAllText));
    }

    [Fact]
    public async Task Diff_shows_what_a_table_from_another_tool_would_lose()
    {
        Folder.Write("nospamd", "192.0.2.7\n10.0.0.1\n");
        Assert.EndsWith($"only in {TablePath}\n- 10.0.0.1\n", (await Refresh("--diff")).Succeeded().Output);
    }

    [Fact]
    public async Task Exec_runs_only_after_a_change_and_is_retried_until_it_succeeds()
    {
        (await Refresh(Exec)).Succeeded();
        (await Refresh(Exec)).Succeeded();
        Assert.Equal(["5"], Loads);

        Dns.Replace(Moved);
        Folder.Write("broken", "");
        var failed = await Refresh(Exec);
        Assert.Equal(1, failed.ExitCode);
        Assert.EndsWith("failed with exit code 1; it will be tried again at the next run\n", failed.Error);

        File.Delete(Folder["broken"]);
        (await Refresh(Exec)).Succeeded();
        (await Refresh(Exec)).Succeeded();
        Assert.Equal(["5", "4"], Loads);
    }

    [Fact]
    public async Task A_change_made_without_exec_is_loaded_by_the_next_run_with_it()
    {
        (await Refresh(Exec)).Succeeded();
        Dns.Replace(Moved);
        (await Refresh()).Succeeded();
        (await Refresh(Exec)).Succeeded();
        Assert.Equal(["5", "4"], Loads);
    }

    [Fact]
    public async Task A_command_that_hangs_is_ended() =>
        Assert.Contains("was ended after 100ms", (await Refresh("--exec", "sleep 600", "--exec-timeout", "100ms")).Error);

    [Fact]
    public async Task A_second_run_waits_for_the_first()
    {
        var exec = $"echo >> {Folder["loads"]}; until test -e {Folder["go"]}; do sleep 0.05; done";
        string[] arguments = ["--resolver", $"{Dns.Endpoint}", "a.example", "-v", "-o", TablePath, "--exec", exec];
        using var first = new Child(Program, arguments);
        await Wait.Until(() => File.Exists(Folder["loads"]));
        using var second = new Child(Program, arguments);
        await second.Logs("waiting for another run");
        Folder.Write("go", "");
        Assert.Equal((0, 0), (await first.Exit(), await second.Exit()));
        Assert.Single(Loads);
    }

    [Fact]
    public async Task A_table_that_cannot_be_written_is_a_failure() => Assert.Equal(
        new Outcome(1, "", $"spfwalk: {Folder["gone/table"]}: cannot be written: its folder does not exist\n"),
        await Spfwalk("a.example", "-o", Folder["gone/table"]));

    [Fact]
    public async Task An_input_file_is_never_overwritten()
    {
        var list = Folder.Write("domains", "a.example\n");
        Assert.Equal(2, (await Spfwalk("-f", list, "-o", list)).ExitCode);
        Assert.Equal("a.example\n", File.ReadAllText(list));
    }
}
