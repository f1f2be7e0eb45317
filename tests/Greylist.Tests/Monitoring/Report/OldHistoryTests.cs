using Greylist.Storage.Sqlite;

namespace Greylist.Tests.Monitoring.Report;

public sealed class OldHistoryTests : IDisposable
{
    /// <summary>A dump of what release 0.1.0 wrote, moved to the hour at which test daemons start.</summary>
    private const string Release010 = """
        CREATE TABLE census (taken INTEGER);
        INSERT INTO census VALUES (NULL);
        CREATE TABLE tally (
            hour INTEGER, measure INTEGER, name TEXT,
            count INTEGER NOT NULL, total INTEGER NOT NULL, longest INTEGER NOT NULL,
            PRIMARY KEY (hour, measure, name)) WITHOUT ROWID;
        INSERT INTO tally VALUES
            (492324, 1, '', 2, 0, 0), (492324, 2, '0', 1, 2009, 2009), (492324, 4, '', 3, 0, 0), (492324, 6, '', 1, 0, 0),
            (492324, 8, 'example.com', 1, 2009, 2009), (492324, 9, 'lure@example.org', 1, 0, 0);
        PRAGMA application_id = 1196574024; PRAGMA user_version = 1;
        """;

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task A_history_of_the_first_release_opens_whole_and_is_added_to()
    {
        using (var database = new SqliteDatabase(scratch["db.history"], Wait.Limit))
            database.Script(Release010);
        using var backend = new MockBackend();
        await using var daemon = await new TestDaemon { Database = scratch["db"] }.Run("--backend", backend.Endpoint);
        await daemon.Attempt("127.0.1.1", to: "postmaster@example.org");

        var report = await daemon.Json("report");

        Assert.Matches("\"deferred\":2,\"passed\":1,.*\"straight\":4,.*\"trap_hits\":1,", report["total"].ToJsonString());
        Assert.Equal("example.com", (string)report["domains"][0]["domain"]);
        Assert.Equal("lure@example.org", (string)report["traps"][0]["recipient"]);
        Assert.Equal(0.8, (double)report["deliveries"]["share_at_once"]);
        Assert.Equal("exempt-recipient", (string)Assert.Single(report["first_contacts"].AsArray())["rule"]);
    }

    [FactNeeding("script")]
    [Trait("Speed", "Slow")]
    public async Task A_terminal_gets_a_summary_and_a_pipe_the_page()
    {
        using (var database = new SqliteDatabase(scratch["db.history"], Wait.Limit))
            database.Script(Release010);
        var command = $"NO_COLOR=1 {DaemonProcess.Greylist} report --db {scratch["db"]} --until 2026-03-02";

        var onTerminal = (await Child.Run("script", "-qec", command, "/dev/null")).Succeeded().Output;

        Assert.Matches("(?s)75% of delivered mail did not wait.*-o report.html", onTerminal);
        Assert.DoesNotContain("<html", onTerminal);
        Assert.StartsWith("<!doctype html>", (await Child.Run("sh", "-c", command)).Succeeded().Output);
    }
}
