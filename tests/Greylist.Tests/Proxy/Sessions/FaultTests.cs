using System.Diagnostics;
using Greylist.Runtime.Logging;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Time.Testing;

namespace Greylist.Tests.Proxy.Sessions;

/// <summary>Clients, clocks and log readers that misbehave. Each test also shows that mail keeps moving.</summary>
public class FaultTests
{
    [Theory]
    [InlineData("--portable-io=false")]
    [InlineData("--portable-io")]
    public async Task Clients_that_trickle_or_never_read_are_dropped_in_time(string io)
    {
        using var scratch = new Scratch();
        using var backend = new MockBackend { Script = command => command == "HELP" ? "214 " + new string('x', 1 << 20) : null };
        await using var mx = await TestDaemon.Start(backend, io, "--nospamd", scratch.Write("good", "127.30.0.0/24"));
        using var trickler = await mx.Greeted("127.20.0.1");
        using var deaf = await mx.Greeted("127.30.0.1");
        await deaf.Send(string.Concat(Enumerable.Repeat("HELP\r\n", 100)));

        var farewell = trickler.Read();
        for (var minute = 0; minute < 4; minute++, mx.Time.Advance(TimeSpan.FromMinutes(1)))
        {
            await trickler.Send("x");
            Assert.StartsWith("250", await mx.Attempt("127.30.0.2"));
        }
        await trickler.Send("x");
        mx.Time.Advance(TimeSpan.FromSeconds(61));

        Assert.StartsWith("421", await farewell);
        await mx.AdvanceUntil(Wait.Until(() => backend.Visits[0].Ended), TimeSpan.FromMinutes(16));
    }

    [Theory]
    [InlineData(-400)]
    [InlineData(+400)]
    public async Task When_the_clock_jumps_no_session_is_cut_and_a_waiting_sender_waits_passtime_once_more(int days)
    {
        using var backend = new MockBackend();
        var clock = new JumpingClock();
        await using var mx = await new TestDaemon { Time = clock }.Run("--backend", backend.Endpoint);
        await mx.Attempt("127.20.0.1");
        using var open = await mx.Greeted("127.21.0.1");

        clock.Error = TimeSpan.FromDays(days);
        clock.Advance(TimeSpan.FromSeconds(2));

        await mx.Attempt("127.22.0.1");
        await open.Expect("NOOP", "250");
        await mx.Ripen("127.20.0.1");
        Assert.StartsWith("250", await mx.Attempt("127.20.0.1"));
    }

    [Fact]
    public async Task A_log_that_nobody_reads_stops_no_mail()
    {
        using var scratch = new Scratch();
        using var backend = new MockBackend();
        var port = Ports.Next();
        using var daemon = Process.Start(new ProcessStartInfo(DaemonProcess.Greylist, [
            "serve", "-S", "0", "--listen", $"127.0.0.1:{port}", "--db", scratch["db"], "--resolver", Mx.DeadResolver,
            "--backend", backend.Endpoint])
        { RedirectStandardError = true });
        try
        {
            while (!(await daemon.StandardError.ReadLineAsync()).Contains("listening", StringComparison.Ordinal))
            {
            }
            using var sender = await (await Sender.Connect(port, "127.20.0.1")).Greeted();
            // Several times what a pipe holds.
            for (var i = 0; i < 90; i++)
            {
                var reply = await sender.Mail($"{new string('a', 1900)}@example.com", $"{new string('b', 1900)}@example.org");
                Assert.Equal(Sender.Greylisted, reply);
            }
            Assert.StartsWith("250", await sender.Mail(to: "postmaster@example.org"));
        }
        finally
        {
            daemon.Kill();
            await daemon.WaitForExitAsync();
        }
    }

    [Fact]
    public async Task Past_its_bound_the_log_drops_lines_and_then_says_how_many()
    {
        var pipe = new System.IO.Pipelines.Pipe();
        using var log = new DaemonLogger(pipe.Writer.AsStream(), TimeProvider.System, LogLevel.Information, forJournal: true);
        // More than the pipe holds, so that the log's thread is stuck before the rest comes.
        log.Info(new string('x', 100_000));
        pipe.Reader.AdvanceTo((await pipe.Reader.ReadAsync()).Buffer.Start);
        for (var i = 1; i < 10_000; i++)
            log.Info(new string('x', 1000));
        Assert.InRange(log.Dropped, 1000, 9000);

        using var reader = new StreamReader(pipe.Reader.AsStream());
        for (var kept = 10_000 - log.Dropped; kept > 0; kept--)
            await reader.ReadLineAsync();
        log.Error("two\nlines");

        Assert.Equal(@"<3>error: two\x0alines", await reader.ReadLineAsync());
        Assert.StartsWith($"<4>warning: {log.Dropped} log lines were dropped", await reader.ReadLineAsync());
    }

    /// <summary>The time of day is wrong by <see cref="Error"/>, while elapsed time runs on.</summary>
    private sealed class JumpingClock : FakeTimeProvider
    {
        public TimeSpan Error { get; set; }

        public override DateTimeOffset GetUtcNow() => base.GetUtcNow() + Error;

        public override long GetTimestamp() => base.GetUtcNow().Ticks;
    }
}
