using System.Text.Json;

namespace Greylist.Firewall;

/// <summary>
/// Sets in <c>table inet greylist</c>, one for each family. The rules are the operator's: see data/greylist.nft.
/// </summary>
internal sealed class Nftables(FirewallCommand nft) : IFirewall
{
    private const string Table = "inet greylist";

    /// <summary>The seconds that each element of the traffic sets had left. Another packet winds them up again.</summary>
    private Dictionary<Contact, long> timers = [];

    public string NameOf(FirewallTable table) => table.ToString().ToLowerInvariant();

    /// <summary>nft applies a file as one transaction.</summary>
    public Task ReplaceAsync(FirewallTable table, AddressSet addresses) =>
        nft.WriteAsync("-f -", script =>
        {
            script.WriteLine($"add table {Table}");
            WriteSet(script, $"{Table} {NameOf(table)}4", "ipv4_addr", addresses.OnlyV4);
            WriteSet(script, $"{Table} {NameOf(table)}6", "ipv6_addr", addresses.OnlyV6);
        });

    public async Task<Survey> SurveyAsync(CancellationToken cancel)
    {
        try
        {
            using var listing = await nft.ReadAsync($"-j list table {Table}", cancel);
            using var json = JsonDocument.Parse(listing);
            return Read([.. json.RootElement.GetProperty("nftables").EnumerateArray()]);
        }
        catch (IOException error) when (error.Message.Contains("Error: No such file or directory", StringComparison.Ordinal))
        {
            return Read([]);
        }
        catch (Exception error)
            when (error is JsonException or KeyNotFoundException or InvalidOperationException or FormatException)
        {
            throw new IOException($"the listing of table {Table} is not nft's JSON: {Text.Escape(error.Message)}");
        }
    }

    /// <summary>
    /// There are no timeouts and no auto-merge, which together can fuse unrelated hosts. The elements come with the set, since
    /// for 'add element' nft first reads every other interval set, and a large blocklist would then slow each small change.
    /// </summary>
    private static void WriteSet(TextWriter script, string set, string type, AddressSet addresses)
    {
        var declaration = $"add set {set} {{ type {type}; flags interval;";
        script.WriteLine($"{declaration} }}\nflush set {set}");
        if (addresses.IsEmpty)
            return;
        script.WriteLine($"{declaration} elements = {{");
        foreach (var network in addresses.Networks)
            script.WriteLine($"{network},");
        script.WriteLine("} }");
    }

    /// <summary>The objects are those of libnftables-json(5).</summary>
    private Survey Read(JsonElement[] objects)
    {
        var sets = objects.Select(each => Member(each, "set")).OfType<JsonElement>().ToDictionary(
            set => set.GetProperty("name").ToString(), set => Member(set, "elem")?.EnumerateArray().AsEnumerable() ?? []);
        Dictionary<FirewallTable, AddressSet> tables = [];
        foreach (var table in Enum.GetValues<FirewallTable>())
        {
            if (sets.TryGetValue($"{NameOf(table)}4", out var v4) && sets.TryGetValue($"{NameOf(table)}6", out var v6))
                tables[table] = AddressSet.Of(v4.Concat(v6).SelectMany(Networks));
        }

        (var before, timers) = (timers, []);
        foreach (var name in (string[])["inbound4", "inbound6", "outbound4", "outbound6"])
        {
            foreach (var element in sets.GetValueOrDefault(name, []))
            {
                if (Member(element, "elem") is { } timed && Member(timed, "expires") is { } left)
                    timers[new Contact(Address.Parse(timed.GetProperty("val").ToString()), name[0] == 'o')] = left.GetInt64();
            }
        }
        return new Survey(
            tables,
            [.. timers.Where(timer => timer.Value >= before.GetValueOrDefault(timer.Key)).Select(timer => timer.Key)],
            objects.Any(each => Member(each, "rule") is not null)
                ? null
                : $"table {Table} has no rules, so nothing uses its sets; load greylist.nft with nft -f");
    }

    private static IEnumerable<Network> Networks(JsonElement element) =>
        Member(element, "elem") is { } annotated ? Networks(annotated.GetProperty("val"))
        : Member(element, "prefix") is { } prefix ? [Network.Parse($"{prefix.GetProperty("addr")}/{prefix.GetProperty("len")}")]
        : Member(element, "range") is { } range ? Network.Covering(Address.Parse($"{range[0]}"), Address.Parse($"{range[1]}"))
        : [Network.Parse(element.ToString())];

    private static JsonElement? Member(JsonElement element, string name) =>
        element.ValueKind == JsonValueKind.Object && element.TryGetProperty(name, out var member) ? member : null;
}
