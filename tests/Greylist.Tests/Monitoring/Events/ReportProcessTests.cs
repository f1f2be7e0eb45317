using Greylist.Monitoring.Events;
using Greylist.Runtime.Logging;

namespace Greylist.Tests.Monitoring.Events;

[Trait("Speed", "Slow")]
public sealed class ReportProcessTests : IDisposable
{
    private const string Handshake = """while read -r line && [ "$line" != 'config|ready' ]; do :; done""";

    private readonly Scratch scratch = new();

    private string Heard => scratch["heard"];

    private string Copy => $"""while read -r line; do printf '%s\n' "$line" >>{Heard}; done""";

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task A_plain_script_gets_the_handshake_and_then_the_same_lines_as_the_file()
    {
        await using var daemon = await TestDaemon.Start("--report-proc", Copy, "--events", scratch["events"]);
        await daemon.Attempt("127.0.1.1");

        var (written, heard) =
            (await Asking.LinesOnce(scratch["events"], "disconnect"), await Asking.LinesOnce(Heard, "disconnect"));
        Assert.Equal(
            [
                "config|smtpd-version|7.8.0", "config|protocol|0.7", "config|smtp-session-timeout|300",
                "config|subsystem|smtp-in", "config|subsystem|smtp-out", "config|admd|mx.example.org", "config|ready", .. written,
            ],
            heard);
    }

    [Fact]
    public async Task A_filter_gets_only_what_it_registers_for_however_slowly_it_starts()
    {
        using var backend = new MockBackend();
        await using var daemon = await TestDaemon.Start(backend, "--report-proc", $"""
            sleep 1.5; {Handshake}
            echo 'register|report|smtp-in|tx-rcpt'; echo 'register|report|smtp-out|*'; echo 'register|filter|smtp-in|rcpt-to'
            echo 'register|ready'; echo 'all is well' >&2; {Copy}
            """);
        await daemon.Attempt("127.0.1.1", to: "abuse@example.org");

        var heard = await Asking.LinesOnce(Heard, "smtp-out|link-disconnect");
        Assert.EndsWith("|ok|abuse@example.org", Assert.Single(heard, line => line.Contains("|smtp-in|")));
        Assert.Contains(heard, line => line.Contains("|smtp-out|tx-commit|"));
        await daemon.Log.Shows("this filter phase is never called");
        await daemon.Log.Shows("report-proc: all is well");
    }

    [Fact]
    public async Task A_processor_that_dies_is_restarted_and_gets_what_happened_meanwhile()
    {
        await using var daemon = await TestDaemon.Start(
            "--report-proc", $"mkdir {scratch["once"]} 2>/dev/null && exit 7; echo 'register|ready'; {Copy}");
        await daemon.Log.Shows("report-proc: it exited with status 7, and will be restarted");
        Assert.Equal(Sender.Greylisted, await daemon.Attempt("127.0.1.1"));
        Assert.False((bool)(await daemon.Json("status"))["healthy"]);

        await daemon.AdvanceUntil(Wait.Until(() => File.Exists(Heard)), TimeSpan.FromSeconds(0.2));
        await Asking.LinesOnce(Heard, "|tempfail|bob@example.org");
        Assert.Matches("(?s): healthy.*report proc restarts +1\n", await daemon.Text("status"));
    }

    [Fact]
    public async Task A_processor_that_stalls_delays_no_mail_and_is_killed_and_its_losses_are_counted()
    {
        await using var daemon = await TestDaemon.Start(
            "--report-proc", $"echo $$ >>{Heard}; echo 'register|ready'; exec sleep 600");
        var first = (await Asking.LinesOnce(Heard, ""))[0];
        for (var i = 0; i < 50; i++)
            Assert.Equal(Sender.Greylisted, await daemon.Attempt("127.0.1.1", helo: new string('h', 400)));

        await daemon.AdvanceUntil(Asking.LinesOnce(Heard, "", times: 2), TimeSpan.FromSeconds(5));
        await daemon.Log.Shows("it has read nothing for 30s");
        await Wait.Until(() => !Directory.Exists($"/proc/{first}"));
        Assert.Matches("report proc dropped +[1-9]", await daemon.Text("status"));
    }

    [Fact]
    public async Task A_processor_that_never_reads_fails_the_handshake()
    {
        await using var daemon = await TestDaemon.Start("--report-proc", "exec sleep 600");
        await daemon.AdvanceUntil(daemon.Log.Shows("did not finish the handshake within 30s"), TimeSpan.FromSeconds(20));
        Assert.Matches("FAILING +report-proc", await daemon.Text("status"));
    }

    [Fact]
    public void The_queue_is_bounded_while_no_processor_runs()
    {
        using var process = new ReportProcess("exit 1", "mx", TimeProvider.System, new MemoryLog());
        var line = "report|0.7|1.000000|smtp-in|protocol-client|0000000000000001|".PadRight(1023, 'x');
        const int Fitting = (LineQueue.Capacity / 1024) + 1;
        for (var i = 0; i < 3 * Fitting; i++)
            process.Write("smtp-in", "protocol-client", line);
        Assert.InRange(process.Dropped, Fitting, 2 * Fitting);
    }

    [Fact]
    public async Task Binary_and_endless_output_does_not_block_a_processor()
    {
        await using var daemon = await TestDaemon.Start(
            "--report-proc", $"head -c 300000 /dev/zero >&2; echo 'register|ready'; {Copy}");
        await daemon.Attempt("127.0.1.1");
        Assert.Contains(await Asking.LinesOnce(Heard, "link-disconnect"), line => line.Contains("|tx-rcpt|"));
    }
}
