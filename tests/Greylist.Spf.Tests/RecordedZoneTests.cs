using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace Greylist.Spf.Tests;

/// <summary>The published records of real senders. Their addresses are only compared, never contacted.</summary>
public partial class RecordedZoneTests : CommandTest
{
    private static string RecordedZone => File.ReadAllText(Path.Combine(Repository.SharedSpf, "recorded.zone"));

    [FactNeeding(Needs.SharedSpf)]
    public async Task Gmail_and_outlook_yield_their_ranges_of_both_families()
    {
        Dns.Replace(RecordedZone);
        Assert.Equal(new Outcome(0, "", ""), await Spfwalk("gmail.com", "outlook.com", "-o", TablePath));
        Assert.Subset(
            Entries.ToHashSet(),
            new HashSet<string> { "209.85.128.0/17", "2607:f8b0:4000::/36", "40.92.0.0/15", "2a01:111:f400::/48" });
        Assert.Equal(
            AddressSet.Of(Mentioned("gmail.com").Concat(Mentioned("outlook.com"))), AddressSet.Of(Entries.Select(Network.Parse)));
    }

    [FactNeeding(Needs.SharedSpf, "/usr/lib/python3/dist-packages/spf.py", "/usr/lib/python3/dist-packages/dns/resolver.py")]
    public async Task Pyspf_agrees_at_the_edges_of_every_range_of_all_51_domains()
    {
        Dns.Replace(RecordedZone);
        var (strict, forgiving) = (await Walk("--strict", "--allow-wide"), await Walk("--allow-wide"));
        var probes = strict.Keys
            .SelectMany(domain => Mentioned(domain).Concat(forgiving[domain].Networks).SelectMany(Edges)
                .Append(Address.Parse("192.0.2.1")).Append(Address.Parse("2001:db8::1")).Distinct()
                .Select(address => (Domain: domain, Address: address)))
            .ToList();
        var judged = await Child.Feed(
            string.Concat(probes.Select(probe => $"{probe.Domain} {probe.Address}\n")),
            "/usr/bin/python3", Repository.File("tests/Greylist.Spf.Tests/pyspf_judge.py"), $"{Dns.Endpoint.Port}");

        Assert.Equal((51, probes.Count), (strict.Count, judged.Succeeded().Lines.Length));
        foreach (var ((domain, address), result) in probes.Zip(judged.Lines))
        {
            Assert.True(strict[domain].Contains(address) == (result == "pass"), $"--strict {domain} {address}: {result}");
            Assert.True(
                result == "permerror" || forgiving[domain].Contains(address) == (result == "pass"),
                $"{domain} {address}: {result}");
        }
    }

    private static Address[] Edges(Network network)
    {
        Address At(UInt128 value) => network.IsV6 ? Address.V6(value) : Address.V4((uint)value);
        return [At(network.First.Value - 1), network.First, network.Last, At(network.Last.Value + 1)];
    }

    /// <summary>
    /// Every address in the text of a name's records and of the names that they mention, found without the parser.
    /// </summary>
    private static List<Network> Mentioned(string domain)
    {
        var lines = RecordedZone.Replace("\" \"", "").Split('\n').ToLookup(line => line.Split(' ')[0].TrimEnd('.'));
        List<string> words = [domain];
        for (var next = 0; next < words.Count; next++)
            words.AddRange(
                [.. lines[words[next]].SelectMany(line => Separator().Split(line)).Where(word => word != "").Except(words)]);
        return [.. words.Where(word => Network.TryParse(word, out _)).Select(Network.Parse)];
    }

    private async Task<Dictionary<string, AddressSet>> Walk(params string[] flags)
    {
        var outcome =
            await Spfwalk(["-f", Path.Combine(Repository.SharedSpf, "recorded-domains.txt"), "--format", "json", .. flags]);
        return JsonNode.Parse(outcome.Output)["domains"].AsArray().ToDictionary(
            section => (string)section["domain"],
            section => AddressSet.Of(section["addresses"].AsArray().Select(network => Network.Parse((string)network))));
    }

    [GeneratedRegex("""\.?[ "]+(?:[-+~?]?(?:ip[46]:|include:|a:|mx:|redirect=))?|\.$""")]
    private static partial Regex Separator();
}
