using System.Reflection;
using System.Text.RegularExpressions;

namespace Greylist.Manual;

/// <summary>A command's page, in man(7).</summary>
internal static partial class ManualPage
{
    private static readonly string Version =
        typeof(ManualPage).Assembly.GetCustomAttribute<AssemblyInformationalVersionAttribute>()!.InformationalVersion;

    public static IEnumerable<string> Write(CommandFacts program, CommandFacts command, string date) =>
    [
        $".TH {command.Page.ToUpperInvariant()} 1 {date} \"Greylist {Version}\" \"Greylist Manual\"",
        ".nh",
        ".ad l",
        ".SH NAME",
        .. Prose($"{command.Page} - {char.ToLowerInvariant(command.Brief[0])}{command.Brief[1..]}"),
        .. Section("SYNOPSIS", Synopsis(command)),
        .. Section("DESCRIPTION", Paragraphs([command.Summary, .. PageNotes.Description(command.Page)])),
        .. Section("COMMANDS", command.Subcommands.SelectMany(each => Item(Reference(each.Page), each.Summary))),
        .. Section("ARGUMENTS", command.Arguments.SelectMany(argument => Item(Italic(argument.Value!), argument.Help))),
        .. Section("OPTIONS", command.Flags.GroupBy(flag => flag.Topic).SelectMany(Options)),
        .. PageNotes.Lists(command.Page).SelectMany(list =>
            Section(list.Title, list.Items.SelectMany(item => Item(Bold(item.Term), item.Meaning)))),
        .. Section("EXAMPLES", Paragraphs(command.Examples)),
        .. Section("SEE ALSO", SeeAlso(program, command)),
    ];

    private static string[] Section(string title, IEnumerable<string> lines) =>
        lines.ToArray() is [_, ..] body ? [$".SH {title}", .. body] : [];

    private static string[] Synopsis(CommandFacts command)
    {
        var name = Bold(command.Words);
        string[] direct = [name, $"[{Italic("OPTIONS")}]", .. command.Arguments.Select(argument => Italic(argument.Usage!))];
        string[] through = [name, Italic("COMMAND"), $"[{Italic("OPTIONS")}]"];
        return command.Subcommands.Length == 0 ? direct
            : command.Arguments.Length == 0 ? through : [.. direct, ".br", .. through];
    }

    private static IEnumerable<string> Options(IGrouping<string?, Parameter> topic) =>
    [
        .. topic.Key is null ? [] : (string[])[$".SS {topic.Key}"],
        .. topic.SelectMany(flag =>
            Item(string.Join(", ", flag.Names.Select(Bold)) + (flag.Value is null ? "" : $" {Italic(flag.Value)}"), flag.Help)),
    ];

    private static IEnumerable<string> SeeAlso(CommandFacts program, CommandFacts command) =>
    [
        Reference(command != program ? program.Page : program.Name == "greylist" ? "spfwalk" : "greylist"),
        ".PP",
        .. Prose("The full manual is in /usr/share/doc/greylist, or in /usr/local/share/doc/greylist."),
    ];

    private static IEnumerable<string> Item(string term, string meaning) => [".TP", term, .. Prose(meaning)];

    private static IEnumerable<string> Paragraphs(string[] texts) => texts.SelectMany(text => Prose(text).Prepend(".PP")).Skip(1);

    private static IEnumerable<string> Prose(string text) =>
        InputLine().Matches(Escape(text.ReplaceLineEndings(" ")))
            .Select(line => (line.Value[0] == '.' ? @"\&" : "") + line.Value);

    private static string Reference(string page) => Bold(page) + "(1)";

    private static string Bold(string text) => $@"\fB{Escape(text)}\fR";

    private static string Italic(string text) => $@"\fI{Escape(text)}\fR";

    /// <summary>Unescaped, some of these are typeset as marks that a shell does not take.</summary>
    private static string Escape(string text) => string.Concat(text.Select(letter => letter switch
    {
        '\\' => @"\e",
        '-' => @"\-",
        '\'' => @"\(aq",
        '~' => @"\(ti",
        > '~' => $@"\[u{(int)letter:X4}]",
        _ => letter.ToString(),
    }));

    /// <summary>mandoc asks for lines of under 80 bytes.</summary>
    [GeneratedRegex(@"\S(.{0,74}\S)?(?=\s|$)|\S+")]
    private static partial Regex InputLine();
}
