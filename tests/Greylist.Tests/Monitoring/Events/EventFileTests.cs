using System.Text.RegularExpressions;
using Greylist.Monitoring.Events;

namespace Greylist.Tests.Monitoring.Events;

public sealed class EventFileTests : IDisposable
{
    private readonly Scratch scratch = new();
    private readonly MockBackend backend = new() { Extensions = [] };

    private string Events => scratch["events"];

    public void Dispose()
    {
        backend.Dispose();
        scratch.Dispose();
    }

    [Fact]
    public async Task A_deferred_attempt_is_reported_in_order()
    {
        await using var daemon = await TestDaemon.Start(backend, "--events", Events);
        using var sender = await daemon.Greeted("127.0.1.1");
        await sender.Mail();
        await sender.Expect("QUIT", "221");

        var lines = await Asking.LinesOnce(Events, "link-disconnect");
        Assert.All(
            lines, line => Assert.Matches(@"^report\|0\.7\|1772366400\.000000\|smtp-in\|[a-z-]+\|[0-9a-f]{16}($|\|)", line));
        Assert.Single(lines.DistinctBy(line => line.Split('|')[5]));
        Assert.Equal(
            $"""
            link-connect <unknown>|error|{sender.Socket.LocalEndPoint}|127.0.0.1:{daemon.Port}
            filter-report builtin|greylist|converse rule=unknown
            link-greeting mx.example.org
            protocol-server 220
            protocol-client EHLO mx.example.com
            link-identify EHLO|mx.example.com
            protocol-server 250
            protocol-client MAIL FROM:<ann@example.com>
            tx-begin ID
            tx-mail ID|ok|ann@example.com
            protocol-server 250
            protocol-client RCPT TO:<bob@example.org>
            filter-report builtin|greylist|defer rule=first-attempt passes-in=5m
            tx-rcpt ID|tempfail|bob@example.org
            protocol-server 451
            protocol-client QUIT
            protocol-server 221
            tx-rollback ID
            tx-reset ID
            link-disconnect
            """,
            Outline(lines, "smtp-in"));
    }

    [Fact]
    public async Task Both_legs_of_a_hand_over_are_reported_without_content_or_credentials()
    {
        await using var daemon = await TestDaemon.Start(backend, "--events", Events);
        using var sender = await daemon.Greeted("127.0.1.1");
        await sender.Expect("AUTH PLAIN c2VjcmV0", "5");
        await sender.Expect("c2VjcmV0", "5");
        Assert.StartsWith("250", await sender.Mail(to: "postmaster@example.org", body: "Subject: c2VjcmV0\r\n"));
        await sender.Expect("QUIT", "221");

        var lines = await Asking.LinesOnce(Events, "link-disconnect", times: 2);
        Assert.DoesNotContain("c2VjcmV0", string.Concat(lines));
        const string Delivery = """
            tx-envelope ID|ID
            tx-rcpt ID|ok|postmaster@example.org
            protocol-server 250
            protocol-client DATA
            tx-data ID|ok
            protocol-server 354
            protocol-client .
            tx-commit ID|19
            tx-reset ID
            protocol-server 250
            protocol-client QUIT
            protocol-server 221
            link-disconnect
            """;
        Assert.EndsWith("admit rule=exempt-recipient source=built-in\n" + Delivery, Outline(lines, "smtp-in"));
        Assert.EndsWith("protocol-client RCPT TO:<postmaster@example.org>\n" + Delivery, Outline(lines, "smtp-out"));
        Assert.Matches($@"^link-connect <unknown>\|error\|127.0.0.1:\d+\|{backend.Endpoint}\n", Outline(lines, "smtp-out"));
        Assert.All(lines, line => Assert.NotNull(EventLine.Parse(line).Event));
    }

    [Fact]
    public async Task A_tarpitted_message_is_reported_without_its_content()
    {
        await using var daemon = await TestDaemon.Start(
            "--events", Events, "-s", "0", "--blocklist", scratch.Write("bad", "127.0.3.1"));
        using var sender = await daemon.Connect("127.0.3.1");
        await sender.Send(
            "HELO x\r\nMAIL FROM:<a@x>\r\nRCPT TO:<b@y>\r\nDATA\r\nSubject: secret\r\n\r\nMail the secret\r\n.\r\n");
        await daemon.AdvanceUntil(sender.ReadToEnd(), TimeSpan.FromSeconds(1));

        var outline = Outline(await Asking.LinesOnce(Events, "link-disconnect"), "smtp-in");
        Assert.Contains("tarpit rule=blocklisted source=bad", outline);
        Assert.EndsWith("protocol-server 354\ntx-rollback ID\ntx-reset ID\nprotocol-server 450\nlink-disconnect", outline);
        Assert.DoesNotContain("secret", outline);
    }

    [Fact]
    public async Task Sighup_reopens_the_file()
    {
        using var daemon = await DaemonProcess.Start("--events", Events);
        await daemon.Attempt("127.0.1.1");
        await Asking.LinesOnce(Events, "link-disconnect");
        File.Move(Events, Events + ".1");
        await daemon.Process.Signal("HUP");
        await Wait.Until(() => File.Exists(Events));
        await daemon.Attempt("127.0.2.1");

        Assert.Contains("|127.0.2.1:", (await Asking.LinesOnce(Events, "link-disconnect"))[0]);
        Assert.DoesNotContain("127.0.2.1", File.ReadAllText(Events + ".1"));
        Assert.False(File.GetUnixFileMode(Events).HasFlag(UnixFileMode.OtherRead));
    }

    [Fact]
    public async Task Lines_stay_whole_after_a_torn_line_and_after_truncation()
    {
        using var file = new EventFile(scratch.Write("events", "old\ntorn"), new MemoryLog());
        file.Write("smtp-in", "timeout", "first");
        Assert.Equal(["old", "torn", "first"], await Asking.LinesOnce(Events, "first"));

        (await Child.Run("truncate", "-s", "0", Events)).Succeeded();
        file.Write("smtp-in", "timeout", "second");
        Assert.Equal(["second"], await Asking.LinesOnce(Events, "second"));
    }

    [Fact]
    public async Task A_failed_reopening_keeps_the_old_file()
    {
        using var file = new EventFile(scratch.Write("logs/events", ""), new MemoryLog());
        Directory.Move(scratch["logs"], scratch["moved"]);
        file.Reopen();
        file.Write("smtp-in", "timeout", "kept");

        await Asking.LinesOnce(scratch["moved/events"], "kept");
        Assert.Contains("its folder does not exist", file.Fault);
    }

    [FactNeeding("/dev/full")]
    public async Task A_full_disk_costs_events_and_is_shown_but_mail_goes_on()
    {
        await using var daemon = await TestDaemon.Start(backend, "--events", "/dev/full");
        Assert.StartsWith("250", await daemon.Attempt("127.0.1.1", to: "abuse@example.org"));

        await Wait.Until(
            async () => Regex.IsMatch(await daemon.Text("status"), "(?s)FAILING +events .*No space.*events dropped +[1-9]"));
        Assert.Equal(1, daemon.Log.Count("No space"));
    }

    [Fact]
    public async Task A_file_that_cannot_be_made_stops_the_start()
    {
        var error = await Assert.ThrowsAsync<InputException>(() => TestDaemon.Start("--events", scratch["no/events"]));
        Assert.Equal($"{scratch["no/events"]}: cannot be written: its folder does not exist", error.Message);
    }

    /// <summary>Names and parameters, with ids masked and replies cut to their codes.</summary>
    private static string Outline(string[] lines, string subsystem)
    {
        var text = string.Join('\n', lines.Select(line => line.Split('|', 7)).Where(parts => parts[3] == subsystem)
            .Select(parts => $"{parts[4]} {parts.ElementAtOrDefault(6)}".TrimEnd()));
        text = Regex.Replace(Regex.Replace(text, @"protocol-server \d+-.*\n", ""), @"(protocol-server \d+) .*", "$1");
        return Regex.Replace(text, @"\b[0-9a-f]{8}([0-9a-f]{8})?\b", "ID");
    }
}
