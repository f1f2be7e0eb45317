using System.Text.RegularExpressions;

namespace Greylist.Manual;

/// <summary>A command or subcommand, as its help describes it.</summary>
/// <param name="Words">How it is typed, such as <c>greylist serve</c>.</param>
internal sealed record CommandFacts(
    string Words, string Summary, string[] Examples, Parameter[] Flags, Parameter[] Arguments, CommandFacts[] Subcommands)
{
    public string Name => Words.Split(' ')[^1];

    public string Page => Words.Replace(' ', '-');

    public string Brief => Parameter.FirstSentence(Summary);

    public CommandFacts[] WithSubcommands => [this, .. Subcommands];

    /// <summary>The words that may stand where no flag does.</summary>
    public string[] Choices => [.. Subcommands.Select(each => each.Name), .. Arguments.SelectMany(each => each.Choices)];

    public bool TakesFiles => Array.Exists(Arguments, argument => argument.IsFile);
}

/// <summary>A flag or an argument.</summary>
/// <param name="Names">A flag's spellings, shortest first.</param>
/// <param name="Value">Such as <c>FILE</c>; null for a switch.</param>
internal sealed partial record Parameter(string[] Names, string? Value, string Help, string[] Choices)
{
    public bool IsFile { get; init; } = Value == "FILE";

    /// <summary>The settings' group, where it is one of them.</summary>
    public string? Topic { get; init; }

    /// <summary>How an argument stands in a synopsis.</summary>
    public string? Usage { get; init; }

    public string Brief => FirstSentence(Help);

    public static string FirstSentence(string text) => SentenceEnd().Split(text)[0];

    [GeneratedRegex(@"\.(\s|$)|\s\[")]
    private static partial Regex SentenceEnd();
}
