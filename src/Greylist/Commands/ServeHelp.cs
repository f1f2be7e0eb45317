using System.CommandLine;
using Greylist.Configuration;

namespace Greylist.Commands;

/// <summary>The help of <c>serve</c>. As one list, its flags would bury the few that most sites need.</summary>
internal static class ServeHelp
{
    private const int HelpColumn = 30;

    private static readonly string[] Common =
    [
        "listen", "backend", "policy-listen", "hostname", "certificate", "key",
        "nospamd", "selective", "learn-domains", "observe",
    ];

    public static void Write(TextWriter output, Subcommand serve, int width)
    {
        output.WriteLine($"{serve.Summary}\n\nExample:\n  {serve.Example}");
        Section("The settings that most sites need", Flags(Common));
        Section("Each setting is also a key of the configuration file", Flags(["config"]));
        foreach (var group in AllSettings.Groups)
            Section(group.Title, Flags(group.Settings.Select(setting => setting.Key).Except(Common)));

        IEnumerable<Option> Flags(IEnumerable<string> keys) =>
            keys.SelectMany(key => serve.Options.Where(option => option.Name == $"--{key}"));

        void Section(string title, IEnumerable<Option> flags)
        {
            output.WriteLine($"\n{title}:");
            foreach (var flag in flags)
                Write(output, flag, width);
        }
    }

    private static void Write(TextWriter output, Option flag, int width)
    {
        var line = $"  {string.Join(", ", flag.Aliases.Append(flag.Name))}{(flag.HelpName is { } value ? $" <{value}>" : "")} ";
        var mustBreak = line.Length > HelpColumn;
        foreach (var word in flag.Description!.Split(' '))
        {
            if (mustBreak || (line.Length > HelpColumn && line.Length + 1 + word.Length >= width))
            {
                output.WriteLine(line.TrimEnd());
                (line, mustBreak) = ("", false);
            }
            line = $"{line.PadRight(HelpColumn)} {word}";
        }
        output.WriteLine(line);
    }
}
