using System.Globalization;
using System.Text.Json;

namespace SpfWalk;

/// <summary>How values are spelled, in text and in JSON alike.</summary>
internal static class Words
{
    /// <summary><c>NoRecord</c> is <c>no-record</c>.</summary>
    public static string Name<T>(T value) where T : struct, Enum => JsonNamingPolicy.KebabCaseLower.ConvertName(value.ToString());

    public static string Time(DateTimeOffset time) => time.UtcDateTime.ToString("s", CultureInfo.InvariantCulture) + "Z";

    public static string Count(int count, string noun) => $"{count} {noun}{(count == 1 ? "" : "s")}";

    public static string Networks(AddressSet addresses) => Count(addresses.Networks.Count(), "network");

    /// <summary>One indented line for each term.</summary>
    public static string Chain(IEnumerable<Step> chain) =>
        string.Concat(chain.Select(step => $"  {Text.Escape(step.Domain)}: {step.Term}\n"));
}
