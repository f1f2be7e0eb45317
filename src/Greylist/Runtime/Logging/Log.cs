using Microsoft.Extensions.Logging;

namespace Greylist.Runtime.Logging;

/// <summary>Our log lines are finished sentences, so one template serves them all.</summary>
internal static partial class Log
{
    [LoggerMessage(LogLevel.Debug, "{Line}")]
    public static partial void Debug(this ILogger logger, string line);

    [LoggerMessage(LogLevel.Information, "{Line}")]
    public static partial void Info(this ILogger logger, string line);

    [LoggerMessage(LogLevel.Warning, "{Line}")]
    public static partial void Warn(this ILogger logger, string line);

    [LoggerMessage(LogLevel.Error, "{Line}")]
    public static partial void Error(this ILogger logger, string line);
}
