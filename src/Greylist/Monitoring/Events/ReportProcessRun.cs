using System.Diagnostics;
using System.IO.Pipes;
using System.Runtime.InteropServices;
using System.Text;
using Greylist.Runtime.Logging;

namespace Greylist.Monitoring.Events;

/// <summary>One run of the <c>--report-proc</c> command, with the handshake of smtpd-filters(7).</summary>
internal sealed partial class ReportProcessRun : IDisposable
{
    /// <summary>How long it may take to register, and to make room for more events.</summary>
    public static readonly TimeSpan StallLimit = TimeSpan.FromSeconds(30);

    /// <summary>A process that has read our configuration and stays silent this long is a plain script.</summary>
    private static readonly TimeSpan Silence = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan PollInterval = TimeSpan.FromMilliseconds(20);

    private readonly Process process;
    private readonly PipeStream input;
    private readonly TimeProvider time;
    private readonly ILogger log;
    private readonly TaskCompletionSource registered = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource<string> failed = new(TaskCreationOptions.RunContinuationsAsynchronously);

    public ReportProcessRun(string command, TimeProvider time, ILogger log)
    {
        (this.time, this.log) = (time, log);
        var start = new ProcessStartInfo("/bin/sh", ["-c", command])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        start.Environment.Remove("NOTIFY_SOCKET");
        process = Process.Start(start)!;
        input = (PipeStream)process.StandardInput.BaseStream;
        Follow(process.StandardOutput.BaseStream, Heard);
        Follow(process.StandardError.BaseStream, Show);
        Ended = EndedAsync();
    }

    public Subscription Subscription { get; } = new();

    /// <summary>Why it is of no more use.</summary>
    public Task<string> Ended { get; }

    /// <summary>Whether it is ready for events.</summary>
    public async Task<bool> GreetAsync(string hostname, CancellationToken cancel)
    {
        var started = time.GetTimestamp();
        await TryWriteAsync(Encoding.UTF8.GetBytes($"""
            config|smtpd-version|7.8.0
            config|protocol|{SessionEvents.ProtocolVersion}
            config|smtp-session-timeout|300
            config|subsystem|{SessionEvents.Incoming}
            config|subsystem|{SessionEvents.Outgoing}
            config|admd|{hostname}
            config|ready

            """));

        // Silence counts only once the pipe is empty: a filter that is slow to start may die of events that it never asked for.
        for (var silent = TimeSpan.Zero; !registered.Task.IsCompleted && !Ended.IsCompleted && silent < Silence;)
        {
            if (time.GetElapsedTime(started) > StallLimit)
                failed.TrySetResult($"it did not finish the handshake within {Duration.Format(StallLimit)}");
            await Task.Delay(PollInterval, cancel);
            silent = Subscription.IsSelective || HasUnreadInput() ? TimeSpan.Zero : silent + PollInterval;
        }
        return !Ended.IsCompleted;
    }

    public async Task<bool> TryWriteAsync(ReadOnlyMemory<byte> lines)
    {
        using var stall = new CancellationTokenSource(StallLimit, time);
        try
        {
            await input.WriteAsync(lines, stall.Token);
            return true;
        }
        catch (OperationCanceledException)
        {
            failed.TrySetResult($"it has read nothing for {Duration.Format(StallLimit)}");
        }
        catch (Exception error) when (error is IOException or ObjectDisposedException)
        {
            // Most often it has exited, and its status says more.
            await Task.WhenAny(Ended, Task.Delay(Silence));
            failed.TrySetResult("it closed its input");
        }
        await Ended;
        return false;
    }

    /// <summary>Ends its input, which tells a filter to exit, and kills it if it does not.</summary>
    public void Dispose()
    {
        // Settled first, since the exit status cannot be read once the process is disposed of.
        failed.TrySetResult("the daemon is stopping");
        Ended.Wait();
        input.Dispose();
        if (!process.WaitForExit(Silence))
            process.Kill(entireProcessTree: true);
        process.Dispose();
    }

    private async Task<string> EndedAsync()
    {
        var exited = process.WaitForExitAsync();
        return await Task.WhenAny(exited, failed.Task) == exited
            ? $"it exited with status {process.ExitCode}"
            : await failed.Task;
    }

    private bool HasUnreadInput() => BytesAvailable(input.SafePipeHandle, out var count) == 0 && count > 0;

    private void Heard(string line)
    {
        if (line == "register|ready")
            registered.TrySetResult();
        else if (!line.StartsWith("register|", StringComparison.Ordinal))
            Show(line);
        else if (Subscription.Register(line) is { } fault)
            log.Warn($"report-proc: {Text.Quote(line)} is ignored: {fault}");
    }

    private void Show(string line) => log.Info($"report-proc: {line}");

    /// <summary>Both outputs are always read, or a talkative processor would block on them.</summary>
    private static void Follow(Stream output, Action<string> heard) => new Thread(() =>
    {
        using (output)
        {
            while (!TryReadToEnd(output, heard))
            {
            }
        }
    })
    { Name = "report-proc", IsBackground = true }.Start();

    private static bool TryReadToEnd(Stream output, Action<string> heard)
    {
        try
        {
            foreach (var line in TextFile.Lines(output, "its output"))
                heard(line.Text);
            return true;
        }
        catch (InputException)
        {
            // An over-long or binary line is skipped.
            return false;
        }
    }

    // FIONREAD, through the runtime's wrapper, since ioctl's numbers and calling convention differ between systems.
    [LibraryImport("libSystem.Native", EntryPoint = "SystemNative_GetBytesAvailable")]
    private static partial int BytesAvailable(SafeHandle pipe, out int count);
}
