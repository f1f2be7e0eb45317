using System.Buffers;
using System.ComponentModel;
using System.Text;
using Greylist.Runtime.Logging;

namespace Greylist.Monitoring.Events;

/// <summary>
/// Keeps the <c>--report-proc</c> command running and feeds it. Events wait in a bounded queue while it cannot take them.
/// </summary>
internal sealed class ReportProcess : IEventSink, IDisposable
{
    /// <summary>Small, so that a processor that is slow but moving is not taken for stalled.</summary>
    private const int PieceSize = 2048;

    private static readonly TimeSpan ShortestPause = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan LongestPause = TimeSpan.FromMinutes(1);

    private readonly CancellationTokenSource stop = new();
    private readonly object gate = new();
    private readonly Alarm alarm;
    private readonly LineQueue queue;
    private readonly Task supervising;
    private volatile ReportProcessRun? ready;
    private long lost;
    private long restarts;

    public ReportProcess(string command, string hostname, TimeProvider time, ILogger log)
    {
        alarm = new Alarm(log, "report-proc");
        queue = new LineQueue("report-proc", Feed);
        supervising = Task.Run(() => SuperviseAsync(() => new ReportProcessRun(command, time, log), hostname, time));
    }

    public string? Fault => alarm.Fault;

    public long Dropped => queue.Dropped + Interlocked.Read(ref lost);

    public long Restarts => Interlocked.Read(ref restarts);

    public void Write(string subsystem, string name, string line)
    {
        if (ready?.Subscription.Wants(subsystem, name) != false)
            queue.TryAdd(line);
    }

    public void Dispose()
    {
        queue.Dispose();
        stop.Cancel();
        supervising.Wait(TimeSpan.FromSeconds(5));
        Offer(null);
    }

    private async Task SuperviseAsync(Func<ReportProcessRun> start, string hostname, TimeProvider time)
    {
        try
        {
            var backoff = new Backoff(ShortestPause, LongestPause);
            while (true)
            {
                var started = time.GetTimestamp();
                alarm.Raise($"{await RunOnceAsync(start, hostname)}, and will be restarted");
                if (time.GetElapsedTime(started) > LongestPause)
                    backoff.Reset();
                await Task.Delay(backoff.Next(), time, stop.Token);
                Interlocked.Increment(ref restarts);
            }
        }
        catch (OperationCanceledException)
        {
            // The daemon is stopping.
        }
    }

    private async Task<string> RunOnceAsync(Func<ReportProcessRun> start, string hostname)
    {
        try
        {
            using var processor = start();
            if (await processor.GreetAsync(hostname, stop.Token))
            {
                alarm.Clear();
                Offer(processor);
            }
            return await processor.Ended.WaitAsync(stop.Token);
        }
        catch (Exception error) when (error is Win32Exception or IOException)
        {
            return $"it failed: {error.Message}";
        }
        finally
        {
            Offer(null);
        }
    }

    private void Offer(ReportProcessRun? processor)
    {
        lock (gate)
        {
            ready = processor;
            Monitor.PulseAll(gate);
        }
    }

    /// <summary>Null once the daemon is stopping.</summary>
    private ReportProcessRun? AwaitProcessor()
    {
        lock (gate)
        {
            while (ready is not { Ended.IsCompleted: false } && !stop.IsCancellationRequested)
                Monitor.Wait(gate);
            return stop.IsCancellationRequested ? null : ready;
        }
    }

    /// <summary>Lines are sifted again here, since some were queued before the processor had said what it wants.</summary>
    private void Feed(ReadOnlyMemory<byte> lines)
    {
        var piece = new ArrayBufferWriter<byte>();
        for (var rest = lines.Span; !rest.IsEmpty && AwaitProcessor() is { } processor; piece.ResetWrittenCount())
        {
            while (!rest.IsEmpty && piece.WrittenCount < PieceSize)
            {
                var line = rest[..(rest.IndexOf((byte)'\n') + 1)];
                rest = rest[line.Length..];
                if (Encoding.UTF8.GetString(line).Split('|', 6) is [_, _, _, var subsystem, var name, _]
                    && processor.Subscription.Wants(subsystem, name))
                {
                    piece.Write(line);
                }
            }
            if (!processor.TryWriteAsync(piece.WrittenMemory).GetAwaiter().GetResult())
                Interlocked.Add(ref lost, piece.WrittenSpan.Count((byte)'\n'));
        }
    }
}
