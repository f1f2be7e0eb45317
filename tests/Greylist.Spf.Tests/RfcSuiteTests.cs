using YamlDotNet.RepresentationModel;

namespace Greylist.Spf.Tests;

/// <summary>The openspf.org suite for RFC 7208, over real DNS packets.</summary>
public class RfcSuiteTests
{
    [FactNeeding(Needs.SharedSpf)]
    public async Task All_203_cases_give_their_result_and_explanation()
    {
        var suite = new YamlStream();
        suite.Load(new StringReader(File.ReadAllText(Path.Combine(Repository.SharedSpf, "rfc7208-tests.yml"))));
        var (cases, wrong) = (0, new List<string>());
        foreach (var scenario in suite.Documents.Select(document => document.RootNode))
        {
            using var lab = Serve((YamlMappingNode)scenario["zonedata"]);
            foreach (var (name, test) in (YamlMappingNode)scenario["tests"])
            {
                cases++;
                var verdict = await lab.TimingOut(() => lab.Check($"{test["host"]}", $"{test["mailfrom"]}", $"{test["helo"]}"));
                var explanation = ((YamlMappingNode)test).Children.TryGetValue("explanation", out var text) ? $"{text}" : null;
                if (!Values(test["result"]).Contains($"{verdict.Result}", StringComparer.OrdinalIgnoreCase)
                    || (explanation is not null && explanation != (verdict.Explanation ?? "DEFAULT")))
                {
                    wrong.Add($"{name}: expected {test["result"]} {explanation}, got {verdict}");
                }
            }
        }
        Assert.True(wrong.Count == 0, string.Join('\n', wrong));
        Assert.Equal(203, cases);
    }

    /// <summary>
    /// By the suite's rules, SPF entries stand for TXT unless the name has its own, and TIMEOUT for all absent types.
    /// </summary>
    private static Lab Serve(YamlMappingNode zone)
    {
        var (lab, lines) = (new Lab(), new List<string>());
        foreach (var (name, entries) in zone.Select(pair => ($"{pair.Key}", (YamlSequenceNode)pair.Value)))
        {
            var given = entries.OfType<YamlMappingNode>().SelectMany(entry => entry).ToList();
            var spfType = given.Exists(entry => $"{entry.Key}" == "TXT") ? null : "TXT";
            var records = given.Select(
                entry => (Type: $"{entry.Key}" == "SPF" ? spfType : $"{entry.Key}", Data: Values(entry.Value)))
                .Where(record => record.Type is not null && record.Data is not ["NONE"])
                .ToList();
            lines.AddRange(records.Select(record => $"{Escape(name)} {record.Type} {Data(record.Type, record.Data)}"));
            if (!entries.OfType<YamlScalarNode>().Any())
                continue;
            foreach (var type in new[] { "TXT", "A", "AAAA", "MX", "PTR" }.Except(records.Select(record => record.Type)))
                lab.Server.Drop(name, type);
        }
        lab.Server.Replace(string.Join('\n', lines));
        return lab;
    }

    private static string Data(string type, string[] values) =>
        string.Join(
            ' ', values.Select(value => type == "TXT" ? $"\"{Escape(value)}\"" : value.Length == 0 ? "." : Escape(value)));

    private static string Escape(string text) =>
        string.Concat(
            text.Select(character => character is <= ' ' or > '~' or '"' or '\\' ? $"\\{(byte)character:d3}" : $"{character}"));

    private static string[] Values(YamlNode node) =>
        node is YamlSequenceNode list ? [.. list.Select(item => $"{item}")] : [$"{node}"];
}
