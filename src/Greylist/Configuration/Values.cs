using System.Globalization;
using System.Text.Json;

namespace Greylist.Configuration;

/// <summary>Readers for the values of settings. Each throws <see cref="FormatException"/> with what was expected.</summary>
internal static class Values
{
    public static string NotEmpty(string text) =>
        text.Trim() is { Length: > 0 } trimmed ? trimmed : throw new FormatException("the value is empty");

    public static bool Boolean(string text) =>
        bool.TryParse(text, out var value) ? value : throw new FormatException($"{Text.Quote(text)} is neither true nor false");

    /// <summary>Text that goes into an SMTP line.</summary>
    public static string Printable(string text) =>
        text.Length is > 0 and <= 240 && !text.AsSpan().ContainsAnyExceptInRange(' ', '~')
            ? text
            : throw new FormatException($"{Text.Quote(text)} is not 1 to 240 printable ASCII characters");

    public static Func<string, int> Number(int least, int most) => text =>
        int.TryParse(text, NumberStyles.Integer, CultureInfo.InvariantCulture, out var number)
        && number >= least && number <= most
            ? number
            : throw new FormatException($"{Text.Quote(text)} is not a whole number from {least} to {most}");

    public static Func<string, int?> OptionalNumber(int least, int most) => text => Number(least, most)(text);

    /// <summary>Whole seconds, as spamd takes them, or a duration.</summary>
    public static Func<string, TimeSpan> Seconds(int most) => text =>
        Duration.Parse(text.Trim().All(char.IsAsciiDigit) ? text + "s" : text) is var duration && duration.TotalSeconds <= most
            ? duration
            : throw new FormatException($"{Text.Quote(text)} is longer than {most} seconds");

    public static TimeSpan PositiveDuration(string text) =>
        Duration.Parse(text) is { Ticks: > 0 } duration
            ? duration
            : throw new FormatException("the duration must be longer than zero");

    /// <summary>One of an enum's members, written in lower case with hyphens.</summary>
    public static T Choice<T>(string text) where T : struct, Enum
    {
        var choices = Enum.GetValues<T>().ToDictionary(value => JsonNamingPolicy.KebabCaseLower.ConvertName(value.ToString()));
        return choices.TryGetValue(text.Trim().ToLowerInvariant(), out var choice)
            ? choice
            : throw new FormatException($"{Text.Quote(text)} is not one of {string.Join(", ", choices.Keys)}");
    }
}
