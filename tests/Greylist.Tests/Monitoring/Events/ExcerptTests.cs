using System.IO.Compression;
using System.Text;

namespace Greylist.Tests.Monitoring.Events;

public sealed class ExcerptTests : IDisposable
{
    private readonly Scratch scratch = new();

    private readonly RecordedLog three = new RecordedLog()
        .Attempt(0, "192.0.2.1", "ok").Attempt(30, "[2001:db8::1]", "ok").Attempt(50, "192.0.2.200", "tempfail");

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task Sessions_that_overlapped_are_printed_one_by_one()
    {
        await using var daemon = await TestDaemon.Start("--events", scratch["events"]);
        using var spammer = await daemon.Connect("127.0.1.1");
        await spammer.Read();
        await daemon.Attempt("127.0.2.1");
        await spammer.Expect("HELO spam.example", "250");
        daemon.Time.Advance(TimeSpan.FromSeconds(3));
        await spammer.Mail();
        await spammer.Expect("QUIT", "221");
        await Asking.LinesOnce(scratch["events"], "link-disconnect", times: 2);

        var lines = (await Asking.Run("events", scratch["events"], "--client", "127.0.1.0/24")).Succeeded().Lines;
        Assert.Matches($@"^2026-03-01 12:00:00 UTC  127.0.1.1 port \d+ connected to 127.0.0.1:{daemon.Port}$", lines[0]);
        Assert.Equal(
            [
                "  12:00:03  C: RCPT TO:<bob@example.org>", "  12:00:03  -- defer rule=first-attempt passes-in=5m",
                $"  12:00:03  S: {Sender.Greylisted} Greylisted for 300 seconds.", "  12:00:03  C: QUIT",
            ],
            lines[^7..^3]);
        Assert.Equal("  12:00:03  -- disconnected after 3s", lines[^2]);
        Assert.StartsWith("1 session.", lines[^1]);

        var redacted = (await Asking.Run("events", scratch["events"], "--redact")).Succeeded().Output;
        Assert.Contains("C: RCPT TO: (hidden)\n  12:00:03  S: 451 4.7.1\n", redacted);
        Assert.DoesNotMatch("bob|rule=", redacted);
    }

    [Theory]
    [InlineData("192.0.2.1 2001:db8::1 192.0.2.200")]
    [InlineData("192.0.2.1 2001:db8::1", "--client", "192.0.2.0/25", "--client", "2001:db8::/32")]
    [InlineData("2001:db8::1 192.0.2.200", "--since", "30m")]
    [InlineData("2001:db8::1", "--since", "2026-03-01T13:30+01:00", "--until", "2026-03-01 12:50:00 UTC")]
    [InlineData("", "--since", "2026-03-02")]
    public async Task Sessions_are_chosen_by_client_and_time(string clients, params string[] flags) =>
        Assert.Equal(clients, await Clients([scratch.Write("log", $"{three}"), .. flags]));

    [Fact]
    public async Task Rotated_and_packed_files_are_merged_in_any_order()
    {
        var lines = $"{three}".Split('\n');
        using (var packed = new GZipStream(File.Create(scratch["log.1.gz"]), CompressionMode.Compress))
            packed.Write(Encoding.UTF8.GetBytes(string.Join('\n', lines[..8])));
        File.WriteAllText(scratch["log"], string.Join("\r\n", lines[8..]), Encoding.Unicode);

        Assert.Equal("192.0.2.1 2001:db8::1 192.0.2.200", await Clients(scratch["log"], scratch["log.1.gz"]));
        Assert.Contains("3 sessions.", (await Child.Feed($"{three}", DaemonProcess.Greylist, "events", "-")).Succeeded().Output);
    }

    [Fact]
    public async Task Credentials_in_another_servers_log_are_not_shown()
    {
        var log = new RecordedLog().Session(
            0, "192.0.2.1", "protocol-client|auth PLAIN c2VjcmV0", "protocol-server|334 ", "protocol-client|c2VjcmV0",
            "protocol-server|535 no", "protocol-client|QUIT");
        var output = (await Asking.Run("events", scratch.Write("log", $"{log}"))).Succeeded().Output;
        Assert.DoesNotContain("c2VjcmV0", output);
        Assert.Contains("C: QUIT", output);
    }

    [Fact]
    public async Task A_torn_line_an_endless_session_and_a_missing_end_are_each_pointed_out()
    {
        var log = new RecordedLog().Session(0, "192.0.2.1", [.. Enumerable.Repeat("protocol-client|NOOP", 1005)]);
        var outcome = (await Asking.Run("events", scratch.Write("log", $"{log}"[..^25]))).Succeeded();
        Assert.Contains("(5 more lines left out)\n  (the log does not show the end of this session)", outcome.Output);
        Assert.Matches("log:1007: .* the line is skipped", outcome.Error);
    }

    [Theory]
    [InlineData("report|0.7|1772366400.0|smtp-in|link-connect|ff|x|pass|203.0.113.9:1|192.0.2.25:25")]
    [InlineData("report|9.9|1|smtp-in|x|1")]
    public async Task A_client_s_carriage_return_starts_no_event(string forged)
    {
        var log = new RecordedLog().Session(0, "192.0.2.1", $"protocol-client|NOOP\r{forged}");
        Assert.Equal("192.0.2.1", await Clients(scratch.Write("log", $"{log}")));
    }

    [Theory]
    [InlineData('\0', 4096, "NUL byte")]
    [InlineData('x', 200_000, "longer than the limit")]
    public async Task Reading_goes_on_after_a_damaged_stretch(char filling, int length, string cause)
    {
        var lines = $"{three}".Split('\n').ToList();
        lines.Insert(1, new string(filling, length));
        var log = scratch.Write("log", string.Join('\n', lines));

        Assert.Equal("192.0.2.1 2001:db8::1 192.0.2.200", await Clients(log));
        Assert.Matches($"^[^\n]*log:2: .*{cause}.* the line is skipped\n$", (await Asking.Run("events", log)).Error);
    }

    [Theory]
    [InlineData("Mar  1 12:00:00 mx smtpd[1]: connected\n", 1, "log:1: 'Mar  1")]
    [InlineData(
        "report|0.7|1.0|smtp-in|timeout|1\nreport|0.8|1.0|smtp-in|timeout|1\n", 1, "log:2: the line is in protocol '0.8'")]
    [InlineData("", 2, "--since: '01/03/2026' is not a time", "--since", "01/03/2026")]
    [InlineData("", 2, "--client: 'mx.example.com'", "--client", "mx.example.com")]
    [InlineData("", 2, "unknown flag '--cleint'", "--cleint", "192.0.2.1")]
    [InlineData("", 1, "missing: no such file", "missing")]
    public async Task Bad_input_is_refused_with_its_place(string log, int exitCode, string message, params string[] more)
    {
        var outcome = await Asking.Run(["events", scratch.Write("log", log), .. more]);
        Assert.Equal((exitCode, ""), (outcome.ExitCode, outcome.Output));
        Assert.Contains(message, outcome.Error);
    }

    private static async Task<string> Clients(params string[] arguments) => string.Join(
        ' ', (await Asking.Run(["events", .. arguments, "--json"])).Json()["sessions"].AsArray()
            .Select(session => session["client"]));
}
