using Microsoft.Extensions.Logging;

namespace Greylist.Runtime.Logging;

/// <summary>The log of a short command: only warnings and errors, written at once.</summary>
internal sealed class TerminalLogger(TextWriter output) : ILogger
{
    public bool IsEnabled(LogLevel logLevel) => logLevel >= LogLevel.Warning;

    public IDisposable? BeginScope<TState>(TState state) where TState : notnull => null;

    public void Log<TState>(
        LogLevel logLevel, EventId eventId, TState state, Exception? exception, Func<TState, Exception?, string> formatter)
    {
        if (IsEnabled(logLevel))
            output.WriteLine($"greylist: warning: {Text.Escape(formatter(state, exception))}");
    }
}
