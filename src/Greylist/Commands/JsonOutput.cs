using System.CommandLine;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization.Metadata;

namespace Greylist.Commands;

/// <summary>
/// The <c>--json</c> form of a command's facts. Keys are in snake case, times in ISO 8601, durations in seconds.
/// </summary>
internal static class JsonOutput
{
    private static readonly JsonSerializerOptions Indented = new() { WriteIndented = true };

    public static Option<bool> NewFlag() => new("--json") { Description = "Print JSON." };

    public static void WriteJson(this TextWriter output, JsonNode facts) => output.WriteLine(facts.ToJsonString(Indented));

    public static void WriteJson<T>(this TextWriter output, T facts, JsonTypeInfo<T> type) =>
        output.WriteJson(JsonSerializer.SerializeToNode(facts, type)!);
}
