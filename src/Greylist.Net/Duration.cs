using System.Globalization;
using System.Text.RegularExpressions;

namespace Greylist.Net;

/// <summary>
/// Durations as operators write them: <c>90s</c>, <c>25m</c>, <c>4h</c>, <c>36d</c>, <c>1h30m</c>, <c>500ms</c>.
/// </summary>
public static partial class Duration
{
    private static readonly (string Name, long Milliseconds)[] Units =
        [("d", 86_400_000), ("h", 3_600_000), ("m", 60_000), ("s", 1000), ("ms", 1)];

    public static TimeSpan Longest { get; } = TimeSpan.FromDays(3650);

    public static TimeSpan Parse(string text)
    {
        var clean = text.Trim().ToLowerInvariant();
        if (clean == "0")
            return TimeSpan.Zero;
        var match = Syntax().Match(clean);
        if (!match.Success)
            throw new FormatException(
                $"{Text.Quote(text)} is not a duration; write a number and a unit, such as 90s, 25m, 4h or 36d");

        var total = match.Groups["count"].Captures.Zip(match.Groups["unit"].Captures).Sum(part =>
            long.Parse(part.First.Value, CultureInfo.InvariantCulture)
            * Units.First(unit => unit.Name == part.Second.Value).Milliseconds);
        return total <= Longest.TotalMilliseconds
            ? TimeSpan.FromMilliseconds(total)
            : throw new FormatException($"{Text.Quote(text)} is longer than the limit of {Format(Longest)}");
    }

    /// <summary>The largest unit and the one after it, such as <c>4m30s</c>; milliseconds only below a second.</summary>
    public static string Format(TimeSpan duration)
    {
        var total = (long)duration.TotalMilliseconds;
        if (total < 1000)
            return total <= 0 ? "0s" : $"{total}ms";
        var index = Array.FindIndex(Units, unit => total >= unit.Milliseconds);
        var (major, minor) = (Units[index], Units[index + 1]);
        var rest = minor.Name == "ms" ? 0 : total % major.Milliseconds / minor.Milliseconds;
        return $"{total / major.Milliseconds}{major.Name}" + (rest > 0 ? $"{rest}{minor.Name}" : "");
    }

    [GeneratedRegex("^(?:(?<count>[0-9]{1,9}) ?(?<unit>ms|[dhms]) ?){1,5}$")]
    private static partial Regex Syntax();
}
