using System.Text.RegularExpressions;

namespace Greylist.Tests;

public partial class ArchitectureTests
{
    /// <summary>
    /// From the bottom up. A folder may use only those on earlier lines. One that is not named counts with its parent.
    /// </summary>
    private static readonly string[][] Layers =
    [
        ["Runtime", "Proxy.Smtp"],
        ["Policy"],
        ["Storage", "Interop", "Monitoring"],
        ["Lists", "Monitoring.Events"],
        ["Proxy.Tls"],
        ["Proxy.Relay"],
        ["Proxy.Sessions", "PolicyService", "Firewall"],
        ["Monitoring.Checks", "Monitoring.Explain", "Monitoring.Replay", "Monitoring.Report", "Configuration"],
        ["Monitoring.Status"],
        ["Daemon"],
        ["Commands"],
    ];

    private static readonly string[] Doors = ["Proxy", "PolicyService", "Firewall"];

    private static readonly string Root = Repository.File("src/Greylist");

    [Fact]
    public void Dependencies_point_one_way()
    {
        var uses = Sources("").Where(file => file.Folder != "").SelectMany(file => Mention().Matches(file.Text)
            .Select(mention => (From: Placed(file.Folder), To: Placed(mention.Groups["folder"].Value), file.Name)))
            .Where(use => use.To != use.From && use.To is not null).Distinct().ToList();

        Assert.DoesNotContain(Sources(""), file => file.Folder != "" && Placed(file.Folder) is null);
        Assert.Contains(uses, use => use is ("Proxy.Sessions", "Policy", _));
        Assert.Equal("", string.Join('\n', uses.Where(use => Level(use.To) >= Level(use.From))));
        Assert.DoesNotContain(uses, use => use is { To: "Configuration", From: not ("Commands" or "Daemon") });
        Assert.DoesNotContain(uses, use => Door(use.From) is { } from && Door(use.To) is { } to && from != to);

        static string Door(string folder) => Array.Find(Doors, door => folder.Split('.')[0] == door);
    }

    [Fact]
    public void Each_namespace_is_its_folder() =>
        Assert.DoesNotContain(
            Sources(""), file => file.Folder != "" && !file.Text.Contains($"namespace Greylist.{file.Folder};"));

    [Theory]
    [InlineData("Policy")]
    [InlineData("Proxy/Smtp")]
    public void Decisions_and_dialogues_have_no_sockets_no_SQL_and_no_clock_of_their_own(string folder) => Assert.All(
        Sources(folder),
        file => Assert.DoesNotMatch(
            @"System\.Net\.Sockets|Greylist\.Runtime|Microsoft\.Data|StackExchange|DateTime(Offset)?\.(Utc)?Now", file.Text));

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

    /// <summary>The folder itself or its nearest parent that has a place in <see cref="Layers"/>.</summary>
    private static string Placed(string folder) =>
        Level(folder) >= 0 ? folder : folder.Contains('.') ? Placed(folder[..folder.LastIndexOf('.')]) : null;

    private static IEnumerable<(string Folder, string Name, string Text)> Sources(string under) =>
        Directory.GetFiles(Path.Combine(Root, under), "*.cs", SearchOption.AllDirectories).Select(path => (
            Path.GetDirectoryName(Path.GetRelativePath(Root, path)).Replace('/', '.'),
            Path.GetFileName(path),
            File.ReadAllText(path)));

    [GeneratedRegex(@"\bGreylist\.(?<folder>[A-Z][\w.]+)")]
    private static partial Regex Mention();
}
