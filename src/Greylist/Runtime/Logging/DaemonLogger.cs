using System.Globalization;
using Microsoft.Extensions.Logging;

namespace Greylist.Runtime.Logging;

/// <summary>
/// The daemon's log: one escaped line an entry. Unlike the stock console logger it writes in batches,
/// because a thread wake-up and a system call for each line would be a fifth of a session's cost.
/// </summary>
/// <param name="forJournal">Starts lines with a syslog priority instead of the time, as sd-daemon(3) describes.</param>
internal sealed class DaemonLogger(Stream output, TimeProvider time, LogLevel least, bool forJournal) : ILogger, IDisposable
{
    private readonly LineQueue queue = new("log", lines => output.Write(lines.Span));
    private long droppedAndReported;

    public long Dropped => queue.Dropped;

    public bool IsEnabled(LogLevel logLevel) => logLevel >= least;

    public IDisposable? BeginScope<TState>(TState state) where TState : notnull => null;

    public void Log<TState>(
        LogLevel logLevel, EventId eventId, TState state, Exception? exception, Func<TState, Exception?, string> formatter)
    {
        if (!IsEnabled(logLevel) || !Add(logLevel, formatter(state, exception)))
            return;
        var dropped = queue.Dropped;
        if (dropped - Interlocked.Exchange(ref droppedAndReported, dropped) is > 0 and var lost)
            Add(LogLevel.Warning, $"{lost} log lines were dropped, because the log's reader did not keep up");
    }

    public void Dispose() => queue.Dispose();

    private bool Add(LogLevel level, string message)
    {
        var (priority, label) = level switch
        {
            >= LogLevel.Error => (3, "error: "),
            LogLevel.Warning => (4, "warning: "),
            LogLevel.Information => (6, ""),
            _ => (7, "debug: "),
        };
        return queue.TryAdd(forJournal
            ? $"<{priority}>{label}{Text.Escape(message)}"
            : string.Create(CultureInfo.InvariantCulture, $"{time.GetUtcNow().UtcDateTime:s}Z {label}{Text.Escape(message)}"));
    }
}
