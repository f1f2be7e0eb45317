using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;

namespace Greylist.Tests.Support;

internal sealed class MemoryLog : ILogger
{
    private readonly ConcurrentQueue<string> lines = new();

    public IReadOnlyList<string> Lines => [.. lines];

    public int Count(string text) => lines.Count(line => line.Contains(text, StringComparison.Ordinal));

    /// <summary>Waits until that many lines hold the text.</summary>
    public Task Shows(string text, int times = 1) => Wait.Until(() => Count(text) >= times, () => $"No '{text}' in:\n{this}");

    public bool IsEnabled(LogLevel logLevel) => true;

    public IDisposable BeginScope<TState>(TState state) => null;

    public void Log<TState>(
        LogLevel logLevel, EventId eventId, TState state, Exception exception, Func<TState, Exception, string> formatter) =>
        lines.Enqueue($"{logLevel}: {formatter(state, exception)}");

    public override string ToString() => string.Join('\n', lines);
}
