using System.Text.RegularExpressions;
using Greylist.Commands;
using Greylist.Configuration;

namespace Greylist.Tests.Docs;

/// <summary>Keeps the manual in step with the code.</summary>
public partial class ReferenceTests
{
    private const string Marker = "<!-- Made from the code: GREYLIST_REWRITE_DOCS=1 dotnet test --filter ReferenceTests -->\n";

    private static IEnumerable<string> Pages => Directory.GetFiles(Repository.File("docs"), "*.md").Append(Repository.File("README.md"));

    [Fact]
    public void The_reference_lists_every_setting_and_every_subcommand_s_flags()
    {
        var page = Repository.File("docs/configuration.md");
        var expected = File.ReadAllText(page).Split(Marker)[0] + Marker + SettingTables() + SubcommandTable();
        if (Environment.GetEnvironmentVariable("GREYLIST_REWRITE_DOCS") is not null)
            File.WriteAllText(page, expected);

        Assert.Equal(expected, File.ReadAllText(page));
    }

    [Fact]
    public void Every_link_leads_to_a_file_and_heading_and_the_README_lists_every_page()
    {
        var links = Pages.SelectMany(page => Link().Matches(File.ReadAllText(page)), (page, link) => (
            From: page,
            To: link.Groups["file"].Length == 0 ? page : Path.GetFullPath(link.Groups["file"].Value, Path.GetDirectoryName(page)),
            Heading: link.Groups["heading"].Value)).ToList();

        Assert.DoesNotContain(links, link => !Path.Exists(link.To) || (link.Heading.Length > 0 && !Headings(link.To).Contains(link.Heading)));
        Assert.Empty(Pages.SkipLast(1).Except(links.Where(link => link.From == Pages.Last()).Select(link => link.To)));
    }

    [Fact]
    public void Every_flag_that_the_manual_gives_to_greylist_exists()
    {
        var commands = Cli.NewRoot().Subcommands.ToDictionary(command => command.Name);
        var uses = Pages.SelectMany(page => Use().Matches(File.ReadAllText(page)))
            .Where(use => commands.ContainsKey(use.Groups["command"].Value))
            .SelectMany(use => Flag().Matches(use.Value), (use, flag) => (Command: commands[use.Groups["command"].Value], Flag: flag.Value)).ToList();

        Assert.NotEmpty(uses);
        Assert.DoesNotContain(uses, use => use.Flag != "--help"
            && !use.Command.Subcommands.Append(use.Command).SelectMany(command => command.Options).Any(option => option.Name == use.Flag));
    }

    private static string SettingTables() => string.Concat(AllSettings.Groups.Select(group =>
        $"\n## {group.Title}\n\n| Flag and key | Meaning | Default |\n|---|---|---|\n" + string.Concat(group.Settings.Select(setting =>
            $"| `{$"--{setting.Key} {setting.ValueName}".TrimEnd()}`{(setting.ShortFlag is null ? "" : $", `{setting.ShortFlag}`")} "
            + $"| {Cell(setting.Help)}{(setting.IsRepeatable ? " Repeatable." : "")} | {(setting.DefaultText is null ? "" : $"`{setting.DefaultText}` ")}|\n"))));

    private static string SubcommandTable() =>
        "\n## Subcommands\n\n| Command | Purpose | Flags of its own |\n|---|---|---|\n" + string.Concat(Cli.NewRoot().Subcommands
            .SelectMany(command => command.Subcommands.Select(inner => ($"{command.Name} {inner.Name}", inner)).Prepend((command.Name, command)))
            .Select(each => $"| `{each.Item1}` | {Cell(((Subcommand)each.Item2).Summary)} | " + string.Concat(each.Item2.Options
                .Where(option => option.Name != "--config" && AllSettings.Find(option.Name.TrimStart('-')) is null)
                .Select(option => $"`{option.Name}` ")) + "|\n"));

    private static string Cell(string text) => text.Replace("|", "\\|", StringComparison.Ordinal).ReplaceLineEndings(" ");

    private static IEnumerable<string> Headings(string page) => File.ReadLines(page).Where(line => line.StartsWith('#')).Select(line =>
        string.Concat(line.TrimStart('#', ' ').ToLowerInvariant().Replace(' ', '-').Where(letter => char.IsLetterOrDigit(letter) || letter is '-' or '_')));

    [GeneratedRegex(@"\]\((?!https?:)(?<file>[^)#]*)#?(?<heading>[^)]*)\)")]
    private static partial Regex Link();

    [GeneratedRegex(@"\bgreylist (?<command>[a-z]+)(\\\n|[^`|\n;&])*")]
    private static partial Regex Use();

    [GeneratedRegex(@"(?<= )--[a-z0-9-]+")]
    private static partial Regex Flag();
}
