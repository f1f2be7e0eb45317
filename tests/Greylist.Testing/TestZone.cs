using System.Globalization;
using System.Net;
using System.Text;
using System.Text.RegularExpressions;

namespace Greylist.Testing;

/// <summary>A record of a <see cref="TestZone"/>, with its data in wire format.</summary>
internal sealed record ZoneRecord(string Name, string Type, int Ttl, byte[] Data, string Target);

/// <summary>
/// Master-file lines with absolute names. The TTL and class may be left out, and a long string is split at 255 bytes.
/// </summary>
internal sealed partial class TestZone(string text)
{
    private readonly ILookup<string, ZoneRecord> records = text.Split('\n')
        .Select(line => Word().Matches(line).Select(word => word.Value).TakeWhile(word => word[0] != ';').ToList())
        .Where(words => words.Count > 0)
        .Select(Parse)
        .ToLookup(record => record.Name);

    public static string Canonical(string name) => name.TrimEnd('.').ToLowerInvariant();

    public static byte[] WireName(string name) =>
        [.. Label().Matches(name).SelectMany(label => WithLength(Unescape(label.Value))), 0];

    /// <summary>The records at a name, or else those of the nearest wildcard above it.</summary>
    public List<ZoneRecord> At(string name)
    {
        var labels = name.Split('.');
        var owners = Enumerable.Range(1, labels.Length).Select(skipped => string.Join('.', labels.Skip(skipped).Prepend("*")));
        var owner = owners.Prepend(name).FirstOrDefault(records.Contains) ?? name;
        return [.. records[owner].Select(record => record with { Name = name })];
    }

    private static ZoneRecord Parse(List<string> words)
    {
        var fields = words.Skip(1).SkipWhile(word => word == "IN" || char.IsDigit(word[0])).ToList();
        var data = fields[0] switch
        {
            "A" or "AAAA" => IPAddress.Parse(fields[1]).GetAddressBytes(),
            "CNAME" or "PTR" or "NS" => WireName(fields[1]),
            "MX" => [0, byte.Parse(fields[1], CultureInfo.InvariantCulture), .. WireName(fields[2])],
            "TXT" => [.. fields.Skip(1).SelectMany(Strings)],
            _ => throw new FormatException($"Unknown record type in: {string.Join(' ', words)}"),
        };
        var ttl = int.TryParse(words[1], out var seconds) ? seconds : 300;
        return new ZoneRecord(
            Canonical(Encoding.Latin1.GetString(Unescape(words[0]))), fields[0], ttl, data, Canonical(fields[^1]));
    }

    private static IEnumerable<byte> Strings(string word) =>
        Unescape(word[0] == '"' ? word[1..^1] : word).Chunk(255).DefaultIfEmpty([]).SelectMany(WithLength);

    private static byte[] WithLength(byte[] bytes) => [(byte)bytes.Length, .. bytes];

    private static byte[] Unescape(string word) => Encoding.Latin1.GetBytes(Escape().Replace(word, escape =>
        escape.Length == 2 ? escape.Value[1..] : $"{(char)int.Parse(escape.Value[1..], CultureInfo.InvariantCulture)}"));

    [GeneratedRegex("""
        "(\\.|[^"\\])*"|\S+
        """)]
    private static partial Regex Word();

    [GeneratedRegex(@"(\\.|[^.\\])+")]
    private static partial Regex Label();

    [GeneratedRegex(@"\\([0-9]{3}|.)")]
    private static partial Regex Escape();
}
