using System.Text.Json;
using System.Text.Json.Serialization;

namespace Greylist.Net;

/// <summary>How spfwalk's last run on a table went. It lies beside the table, where greylist reads it.</summary>
public sealed record RefreshReport
{
    private const int LargestFile = 1 << 20;

    public int Version { get; init; } = 1;

    /// <summary>Why the table is not up to date; null if it is.</summary>
    public string? Fault { get; init; }

    /// <summary>The first of the runs in a row that had a fault.</summary>
    public DateTimeOffset? FailingSince { get; init; }

    /// <summary>When DNS last gave the oldest of the stale addresses, if the table has any.</summary>
    public DateTimeOffset? StaleFrom { get; init; }

    /// <summary>The full paths of the <c>--local</c> files.</summary>
    public IReadOnlyList<string>? Local { get; init; }

    public static string PathBeside(string table) => table + ".refresh";

    /// <summary>Null if there is none that can be understood. Nothing depends on it, and the next run writes another.</summary>
    public static RefreshReport? Load(string table)
    {
        try
        {
            using var file = TextFile.Open(PathBeside(table));
            var report = file.Length > LargestFile ? null : JsonSerializer.Deserialize(file, RefreshJson.Default.RefreshReport);
            return report is { Version: 1 } ? report : null;
        }
        catch (Exception error) when (error is InputException or IOException or JsonException or NotSupportedException)
        {
            return null;
        }
    }

    public void Save(string table) => AtomicFile.Replace(
        PathBeside(table), output => output.WriteLine(JsonSerializer.Serialize(this, RefreshJson.Default.RefreshReport)));
}

[JsonSourceGenerationOptions(PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase, WriteIndented = true)]
[JsonSerializable(typeof(RefreshReport))]
internal sealed partial class RefreshJson : JsonSerializerContext;
