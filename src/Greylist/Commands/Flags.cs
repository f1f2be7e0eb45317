using System.CommandLine;
using System.Globalization;
using Greylist.Configuration;

namespace Greylist.Commands;

/// <summary>Flags that belong to one command, and so are no settings.</summary>
internal static class Flags
{
    private static readonly string[] Formats = ["yyyy-MM-ddK", "yyyy-MM-dd'T'HH:mmK", "yyyy-MM-dd'T'HH:mm:ss.FFFFFFFK"];

    public static T Read<T>(Option option, string text, Func<string, T> parse)
    {
        try
        {
            return parse(text);
        }
        catch (FormatException error)
        {
            throw new UsageException($"{option.Name}: {error.Message}");
        }
    }

    public static Option<string> NewTime(string name, string help) => new(name)
    {
        HelpName = "TIME",
        Description = $"{help}: 2h for two hours ago, or 2026-03-01T12:00, in UTC unless it has an offset.",
    };

    public static DateTimeOffset? ReadTime(this Invocation invocation, Option<string> option) =>
        invocation.CommandLine.GetValue(option) is { } text
            ? Read(option, text.Trim(), each => ParseTime(each, invocation.Time))
            : null;

    private static DateTimeOffset ParseTime(string text, TimeProvider clock)
    {
        var iso = text.Replace(" UTC", "Z", StringComparison.OrdinalIgnoreCase).Replace(' ', 'T');
        if (DateTimeOffset.TryParseExact(iso, Formats, CultureInfo.InvariantCulture, DateTimeStyles.AssumeUniversal, out var at))
            return at;
        return text.AsSpan().ContainsAny("-/:.")
            ? throw new FormatException($"{Text.Quote(text)} is not a time, such as 2026-03-01 or 2026-03-01T12:00")
            : clock.GetUtcNow() - Duration.Parse(text);
    }
}
