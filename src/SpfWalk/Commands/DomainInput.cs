namespace SpfWalk.Commands;

/// <summary>The domains of a run: its arguments and <c>-f</c> files together, or standard input if it has neither.</summary>
internal static class DomainInput
{
    private const string Arguments = "arguments";

    public static IReadOnlyDictionary<DomainName, SourceLine> Read(string[] words, string[] files)
    {
        if (words.Length + files.Length == 0 && Console.IsInputRedirected)
            files = ["-"];
        var lines = words.Select((word, index) => new SourceLine(Arguments, index + 1, word)).Concat(files.SelectMany(
            file => file == "-" ? TextFile.Lines(Console.OpenStandardInput(), "standard input") : TextFile.Lines(file)));
        var domains = DomainList.Read(lines);
        // A list that was emptied by accident must not empty the table.
        return domains.Count > 0
            ? domains
            : throw new InputException(
                "no domains to walk; give them as arguments, with -f FILE or on standard input (see --help)");
    }

    /// <summary>The file and line to mend; null for an argument.</summary>
    public static string? Place(SourceLine line) => line.File == Arguments ? null : line.Place;
}
