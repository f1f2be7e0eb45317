using Greylist.Tests.Monitoring;

namespace Greylist.Tests.Lists;

[Trait("Speed", "Slow")]
public sealed class LastGoodTests : IDisposable
{
    private readonly Scratch scratch = new();
    private readonly TestDns dns = new("example.com. TXT \"v=spf1 ip4:127.30.0.1 -all\"");
    private readonly MockBackend backend = new();

    public void Dispose()
    {
        backend.Dispose();
        dns.Dispose();
        scratch.Dispose();
    }

    [Theory]
    [InlineData("domains", "example.com\n", "*.example.net", "250")]
    [InlineData("nospamd", "127.30.0.1\n", "192.0.2.300", "250")]
    [InlineData("nospamd", "127.30.0.1\n", null, "250")]
    [InlineData("exempt-recipients", "@example.org\n", "*@example.net", "250")]
    [InlineData("exempt-clients", "127.30.0\n", "\0", "250")]
    [InlineData("allowed-domains", "@example.org\n", "a b", "451")]
    public async Task A_site_that_has_run_starts_with_the_last_good_list(string kind, string good, string slip, string reply)
    {
        var path = scratch.Write("list", good);
        string[] flags = [$"--{kind}", path];
        await (await Start(flags)).DisposeAsync();
        if (slip is null)
            File.Delete(path);
        else
            File.AppendAllText(path, slip);
        var place = slip is null ? $"{path}: no such file" : $"{path}:2: ";

        Assert.True(await Check(flags) is { ExitCode: 1 } check && check.Output.Contains(place, StringComparison.Ordinal));
        (await Check([.. flags, "--start-only"])).Succeeded();
        await using var mx = await Start(flags);
        Assert.StartsWith(reply, await mx.Attempt("127.30.0.1", "ann@example.com", "bob@example.org"));
        Assert.Equal(1, mx.Log.Count(place));
        Assert.Contains(place, await mx.Text("status"));

        File.WriteAllText(path, good);
        await Until(mx, status => !status.Contains(place, StringComparison.Ordinal));
    }

    [Fact]
    public async Task A_first_start_refuses_and_so_would_an_upgrade()
    {
        string[] flags = ["--domains", scratch.Write("domains.txt", "*.example.net")];

        Assert.Contains("write example.net", (await Assert.ThrowsAsync<InputException>(() => Start(flags))).Message);
        Assert.Equal(1, (await Check([.. flags, "--start-only"])).ExitCode);
    }

    [Fact]
    public async Task The_copy_follows_each_good_edit()
    {
        var path = scratch.Write("nospamd", "127.31.0.1");
        await using (var first = await Start("--nospamd", path))
        {
            File.WriteAllText(path, "127.30.0.1\n192.0.2.1");
            await Until(first, status => status.Contains("2 entries", StringComparison.Ordinal));
            File.WriteAllText(path, "127.31.0.1\n192.0.2.300");
            await Until(first, status => status.Contains("192.0.2.300", StringComparison.Ordinal));
        }

        await using var mx = await Start("--nospamd", path);
        Assert.StartsWith("250", await mx.Attempt("127.30.0.1"));
        Assert.Equal(Sender.Greylisted, await mx.Attempt("127.31.0.1"));
    }

    [Theory]
    [InlineData("spamd.conf", "all:typo:")]
    [InlineData("access", "<html>")]
    [InlineData("message", "\0")]
    public async Task So_it_is_with_spamd_conf_and_the_files_that_it_names(string file, string slip)
    {
        scratch.Write("access", "192.0.2.7 permit\n192.0.2.0/24 reject");
        scratch.Write("message", "Go away");
        string[] flags = ["--spamd-conf", scratch.Write("spamd.conf", "all:bad:\nbad:black:msg=message:file=access:")];
        await (await Start(flags)).DisposeAsync();
        var path = scratch.Write(file, slip);

        await using var mx = await Start(flags);
        Assert.Contains("blocklisted", await mx.Text("explain", "192.0.2.8"));
        Assert.DoesNotContain("blocklisted", await mx.Text("explain", "192.0.2.7"));
        Assert.Contains($"{path}:1: ", await mx.Text("status"));
    }

    [Fact]
    public async Task A_failing_refresh_shows_in_status_and_check_until_it_works_again()
    {
        var (table, local) = (scratch["nospamd"], scratch.Write("ours", "192.0.2.1\n"));
        (await Refresh()).Succeeded();
        await using var mx = await Start("--nospamd", table);

        dns.Fail();
        await Refresh();
        const string Stale = "its refresh has been failing since 20.*stale addresses from 20.*DNS failed for TXT example.com";
        await Until(mx, status => status.Contains("stale", StringComparison.Ordinal));
        Assert.Matches(Stale, await mx.Text("status"));
        Assert.Matches(Stale, (await Check(["--nospamd", table])).Output);

        dns.Heal();
        (await Refresh()).Succeeded();
        await Until(mx, status => !status.Contains("refresh", StringComparison.Ordinal));
        File.AppendAllText(local, "192.0.2.300");
        Assert.Matches($"FAIL .*{local}:2: ", (await Check(["--nospamd", table])).Output);

        Task<Outcome> Refresh() => Child.Run(
            Repository.Executable("spfwalk"), "example.com", "--resolver", $"{dns.Endpoint}", "--local", local, "-o", table);
    }

    [Fact]
    public async Task The_age_of_a_table_is_that_of_its_stale_addresses()
    {
        var (table, daemon) = (scratch.Write("nospamd", "192.0.2.1"), new TestDaemon());
        var now = daemon.Time.GetUtcNow();
        new RefreshReport { Fault = "DNS failed", FailingSince = now, StaleFrom = now.AddDays(-2) }.Save(table);

        await using var mx = await daemon.Run("--nospamd", table);
        Assert.Equal(2 * 86_400, (long)(await mx.Json("status"))["lists"][0]["age_seconds"]);
    }

    [Fact]
    public async Task Check_reads_the_nospamd_local_beside_the_configuration()
    {
        var local = scratch.Write("nospamd.local", "ann@example.com");
        var config = scratch.Write("greylist.toml", $"nospamd = \"{scratch.Write("table", "")}\"");
        Assert.Matches($"FAIL .*{local}:1: ", (await Check(["--config", config])).Output);
    }

    private static Task Until(TestDaemon mx, Func<string, bool> holds) =>
        mx.AdvanceUntil(Wait.Until(async () => holds(await mx.Text("status")), mx.Log.ToString), TimeSpan.FromSeconds(1));

    private Task<TestDaemon> Start(params string[] flags) => new TestDaemon { Database = scratch["greylist.db"] }
        .Run(["--backend", backend.Endpoint, "--resolver", $"{dns.Endpoint}", .. flags]);

    private Task<Outcome> Check(string[] flags) =>
        Asking.Run(["check", "--db", scratch["greylist.db"], "--resolver", $"{dns.Endpoint}", .. flags]);
}
