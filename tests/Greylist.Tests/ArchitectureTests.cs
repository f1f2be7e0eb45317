using System.Text.RegularExpressions;

namespace Greylist.Tests;

public partial class ArchitectureTests
{
    /// <summary>From the bottom up. A folder may use only those on earlier lines.</summary>
    private static readonly string[][] Layers =
    [
        ["Net"],
        ["Spf", "Logging", "Io", "Smtp"],
        ["Policy"],
        ["Storage", "Spamd", "Events", "Sync"],
        ["Lists"],
        ["Tls", "Firewall"],
        ["Relay"],
        ["Front", "Checks", "Configuration"],
        ["Reporting"],
        ["Monitoring"],
        ["Commands"],
    ];

    private static string[] Folders => [.. Directory.GetDirectories(Repository.File("src/Greylist")).Select(Path.GetFileName)];

    [Fact]
    public void Dependencies_point_one_way()
    {
        Assert.DoesNotContain(Folders, folder => Level(folder) < 0);
        var uses = Folders.SelectMany(folder => Sources(folder).SelectMany(text => Mention().Matches(text))
            .Select(mention => (From: folder, To: mention.Groups["folder"].Value)))
            .Where(use => use.To != use.From && Level(use.To) >= 0).Distinct().ToList();

        Assert.Contains(("Front", "Policy"), uses);
        Assert.DoesNotContain(uses, use => Level(use.To) >= Level(use.From));
        Assert.DoesNotContain(uses, use => use.To == "Configuration" && use.From != "Commands");
    }

    [Theory]
    [InlineData("Policy")]
    [InlineData("Smtp")]
    public void Decisions_and_dialogues_have_no_sockets_no_SQL_and_no_clock_of_their_own(string folder) => Assert.All(
        Sources(folder),
        text => Assert.DoesNotMatch(
            @"System\.Net\.Sockets|Greylist\.Io|Microsoft\.Data|StackExchange|DateTime(Offset)?\.(Utc)?Now", text));

    [Fact]
    public void The_daemon_has_no_public_types_and_the_libraries_know_nothing_above_them()
    {
        Assert.Empty(typeof(Greylist.Policy.Greylister).Assembly.GetExportedTypes());
        Assert.Empty(Ours(typeof(Address)));
        Assert.Equal(["Greylist.Net"], Ours(typeof(Spf.SenderCheck)));

        static IEnumerable<string> Ours(Type type) => type.Assembly.GetReferencedAssemblies()
            .Select(assembly => assembly.Name).Where(name => name.StartsWith("greylist", StringComparison.OrdinalIgnoreCase));
    }

    private static int Level(string folder) => Array.FindIndex(Layers, layer => layer.Contains(folder));

    private static IEnumerable<string> Sources(string folder) =>
        Directory.GetFiles(Repository.File($"src/Greylist/{folder}"), "*.cs", SearchOption.AllDirectories)
            .Select(File.ReadAllText);

    [GeneratedRegex(@"\bGreylist\.(?<folder>[A-Z][a-z]+)")]
    private static partial Regex Mention();
}
