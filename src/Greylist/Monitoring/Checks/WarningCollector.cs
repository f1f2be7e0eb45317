using Microsoft.Extensions.Logging;

namespace Greylist.Monitoring.Checks;

/// <summary>Turns what a part would warn of in the daemon's log into findings.</summary>
internal sealed class WarningCollector(string part, List<Finding> findings) : ILogger
{
    public bool IsEnabled(LogLevel logLevel) => logLevel >= LogLevel.Warning;

    public IDisposable? BeginScope<TState>(TState state) where TState : notnull => null;

    public void Log<TState>(
        LogLevel logLevel, EventId eventId, TState state, Exception? exception, Func<TState, Exception?, string> formatter)
    {
        if (IsEnabled(logLevel))
            findings.Add(Finding.Warning(part, formatter(state, exception)));
    }
}
