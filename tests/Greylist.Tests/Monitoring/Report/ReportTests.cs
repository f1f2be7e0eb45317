using Greylist.Monitoring.Report;
using Greylist.Storage.Sqlite;

namespace Greylist.Tests.Monitoring.Report;

public sealed class ReportTests : IDisposable
{
    private static readonly long Noon = HourlyCounts.HourOf(new DateTimeOffset(2026, 3, 1, 12, 0, 0, TimeSpan.Zero));

    private readonly Scratch scratch = new();
    private readonly MockBackend backend = new();

    private HistoryFile History => new(scratch["db.history"]);

    public void Dispose()
    {
        backend.Dispose();
        scratch.Dispose();
    }

    [Fact]
    public async Task A_daemon_without_an_event_file_has_all_that_the_report_needs()
    {
        await using var daemon = await TestDaemon.Start(
            backend, "--allowed-domains", scratch.Write("allowed", "example.org"),
            "--blocklist", scratch.Write("bad", "127.0.9.1"));
        await daemon.Attempt("127.0.3.1", from: "spam@example.net");
        await daemon.Attempt("127.0.4.1", to: "trap@elsewhere.example");
        await daemon.Attempt("127.0.2.1", from: "slow@slow.example");
        await daemon.Attempt("127.0.1.1", to: "cy@example.org");
        await daemon.Ripen("127.0.1.1");
        await daemon.Attempt("127.0.1.1");
        // Relayed unseen, now that its host is white: a retry all the same.
        await daemon.Attempt("127.0.1.1", to: "cy@example.org");
        daemon.Time.Advance(TimeSpan.FromMinutes(85));
        await daemon.Attempt("127.0.2.1", from: "slow@slow.example");
        using var held = await daemon.Connect("127.0.9.1");
        await held.ReadByte();
        daemon.Time.Advance(TimeSpan.FromSeconds(90));
        await held.ReadByte();

        var figures = await daemon.Json("report");
        Assert.Matches(
            "\"deferred\":4,\"passed\":2,\"never_retried\":1,\"straight\":1,\"observed\":0,"
            + "\"trap_hits\":1,\"tarpitted\":1,\"tarpit_seconds\":90}",
            figures["total"].ToJsonString());
        Assert.Equal(
            [(4, 1), (0, 1)],
            figures["periods"].AsArray().TakeLast(2).Select(each => ((int)each["deferred"], (int)each["passed"])));
        Assert.Equal((300, 5400), ((int)figures["median_delay_seconds"], (int)figures["longest_delay_seconds"]));
        Assert.Equal(["slow.example", "example.com"], figures["domains"].AsArray().Select(each => (string)each["domain"]));

        Assert.Equal("", await daemon.Text("report", "-o", scratch["report.html"]));
        var page = File.ReadAllText(scratch["report.html"]);
        Assert.Matches(
            "(?s)<h1>mx.example.org</h1>.*stopped <b>1 attempt</b>.*slow.example.*1h 30m.*trap@elsewhere.example", page);
        Assert.DoesNotMatch(@"(?i)<script|<link|<img|src=|href=|url\(|@import|https?:", page);
        Assert.False(File.GetUnixFileMode(daemon.Database + ".history").HasFlag(UnixFileMode.OtherRead));
    }

    [Fact]
    public async Task Counts_outlast_a_restart_and_the_triplets_behind_them()
    {
        await using (var first = await new TestDaemon { Database = scratch["db"] }.Run())
            await first.Attempt("127.0.3.1");
        await using var second = await new TestDaemon { Database = scratch["db"] }.Run();
        second.Time.Advance(TimeSpan.FromHours(12));
        await second.AdvanceUntil(
            Wait.Until(() => History.Read(Noon, Noon).ContainsKey(new CountKey(Noon, Measure.NeverRetried))),
            TimeSpan.FromMinutes(1));
        second.Time.Advance(TimeSpan.FromDays(5));
        await second.Attempt("127.0.4.1");

        var total = (await second.Json("report"))["total"];
        Assert.Equal((2, 2), ((int)total["deferred"], (int)total["never_retried"]));
        Assert.Equal(1, (int)(await second.Json("report", "--since", "1d"))["total"]["deferred"]);
        Assert.Equal(0, (int)(await second.Json("report", "--until", "2026-03-01T12:00"))["total"]["deferred"]);
    }

    [Fact]
    public async Task Counting_those_who_never_retried_keeps_the_counts_of_hours_that_the_store_does_not_reach()
    {
        await using var rig = new PolicyRig("", "--greyexp", "4h");
        await rig.Try("192.0.2.1");
        History.Save(await NeverRetriedWith("4h"));
        rig.Wait("10h");
        await rig.Try("198.51.100.1");

        History.Save(await NeverRetriedWith("2d"));

        Assert.Equal([Noon, Noon + 10], History.Read(Noon, Noon + 10).Keys.Select(key => key.Hour).Order());

        Task<NeverRetried> NeverRetriedWith(string greyExpiry) =>
            NeverRetried.TakeAsync(rig.Parts.Store, _ => false, Duration.Parse(greyExpiry), rig.Time.GetUtcNow(), default);
    }

    [Fact]
    public async Task Without_a_history_the_page_says_that_it_is_empty_and_nothing_is_created()
    {
        var outcome = (await Asking.Run("report", "--db", scratch["db"])).Succeeded();
        Assert.Contains("Nothing was recorded in this period.", outcome.Output);
        Assert.Contains("there is no history at", outcome.Error);
        Assert.Empty(Directory.GetFiles(scratch.Folder));
    }

    [Fact]
    public async Task History_can_be_turned_off()
    {
        await using var daemon = await TestDaemon.Start("--history", "0");
        await daemon.Attempt("127.0.3.1");
        await daemon.Stop();
        Assert.False(File.Exists(daemon.Database + ".history"));
    }

    [Fact]
    public void The_history_keeps_only_its_days_and_the_top_names_of_each_hour()
    {
        var flood = new HourlyCounts();
        for (var i = 1; i <= 3000; i++)
            flood.Add(new CountKey(Noon, Measure.Trap, $"{i}".PadRight(300, 'x')), new Amount(i));
        flood.Add(new CountKey(Noon, Measure.TrapHits), new Amount(3000));
        History.Add(flood, thisHour: Noon, oldestKept: 0);
        Assert.Equal(501, History.Read(Noon, Noon).Count);

        History.Add(One(Noon + 1), thisHour: Noon + 1, oldestKept: 0);
        var kept = History.Read(Noon, Noon);
        Assert.Equal(Enumerable.Range(1976, 25).Append(3000), kept.Values.Select(amount => (int)amount.Count).Order());
        Assert.All(kept.Keys, key => Assert.InRange(key.Name.Length, 0, 103));

        History.Add(One(Noon + 1), thisHour: Noon + 1, oldestKept: Noon + 1);
        Assert.Equal(new Amount(2), Assert.Single(History.Read(0, Noon + 1)).Value);
    }

    [Theory]
    [InlineData("PRAGMA user_version = 2", "the history has format 2, from a newer greylist")]
    [InlineData("PRAGMA application_id = 7", "not a greylist history")]
    [InlineData(null, "Remove it to start a new history")]
    public async Task A_history_that_cannot_be_used_is_left_untouched_and_costs_neither_mail_nor_counts(
        string damage, string message)
    {
        History.Add(One(Noon), Noon, 0);
        using (var database = new SqliteDatabase(scratch["db.history"], Wait.Limit))
            database.Script(damage ?? "SELECT 1");
        if (damage is null)
            scratch.Write("db.history", new string('x', 5000));
        var before = File.ReadAllBytes(scratch["db.history"]);
        await using var daemon = await new TestDaemon { Database = scratch["db"] }.Run();
        Assert.Equal(Sender.Greylisted, await daemon.Attempt("127.0.3.1"));

        Assert.Matches($"FAILING +history .*{message}", await daemon.Text("status"));
        Assert.Contains(message, (await daemon.Command("report")).Error);
        Assert.Equal(before, File.ReadAllBytes(scratch["db.history"]));

        File.Delete(scratch["db.history"]);
        Assert.Equal(1, (int)(await daemon.Json("report"))["total"]["deferred"]);
    }

    [Theory]
    [InlineData("1h", 1)]
    [InlineData("7d", 2)]
    [InlineData("30d", 12)]
    [InlineData("90d", 24)]
    [InlineData("3650d", 8760)]
    public async Task Any_period_fits_the_charts(string since, int stepHours)
    {
        History.Add(One(Noon), Noon, 0);
        var figures = (await Asking.Run("report", "--db", scratch["db"], "--since", since, "--json")).Json();
        Assert.Equal(
            (stepHours, 1), ((int)figures["step_hours"], figures["periods"].AsArray().Sum(each => (int)each["deferred"])));
        Assert.Contains(
            """<i class="deferred" style="height:50%">""",
            (await Asking.Run("report", "--db", scratch["db"], "--since", since)).Output);
    }

    private static HourlyCounts One(long hour)
    {
        var counts = new HourlyCounts();
        counts.Add(new CountKey(hour, Measure.Deferred), new Amount(1));
        return counts;
    }
}
