using System.Text.RegularExpressions;
using DiffPlex.Renderer;
using Greylist.Policy.DnsLists;
using Greylist.Runtime;

namespace Greylist.Commands.Setup.Changes;

/// <summary>What setup found, what it would change and why, and what stops it.</summary>
internal sealed partial class Plan
{
    private const int LongestDiff = 40;

    private readonly List<Cell[]> found = [];
    private readonly List<string> notes = [];
    private readonly List<string> obstacles = [];
    private readonly List<Draft> drafts = [];

    public bool IsBlocked => obstacles.Count > 0;

    public IEnumerable<Draft> Changed => drafts.Where(draft => draft.Edits.Count > 0);

    /// <summary>postgrey's database of clients, if there is one to import.</summary>
    public string? Import { get; set; }

    public void Found(string topic, string text) => found.Add([topic, text]);

    /// <summary>Something that will be different afterwards.</summary>
    public void Note(string text) => notes.Add(text);

    /// <summary>Something that setup does not understand, and so will not touch. The text says how to get past it.</summary>
    public void Obstacle(string text) => obstacles.Add(text);

    public Draft Open(string path, bool isOurs)
    {
        if (drafts.Find(draft => draft.Path == path) is { } open)
            return open;
        drafts.Add(new Draft(path, isOurs));
        return drafts[^1];
    }

    public void Show(Screen screen)
    {
        screen.Line(new Cell("Found", Tone.Strong));
        screen.Table(found);
        if (IsBlocked)
        {
            List(screen, "Not understood", obstacles);
            return;
        }
        foreach (var draft in Changed)
            Show(screen, draft);
        List(screen, "Good to know", notes);
    }

    private static void List(Screen screen, string title, List<string> texts) => screen.Section(
        title,
        texts.Distinct().SelectMany(text => Wrapped().Matches(text))
            .Select(line => (Cell[])[line.Index == 0 ? "-" : "", line.Value]));

    private static void Show(Screen screen, Draft draft)
    {
        screen.Line();
        screen.Line(new Cell(draft.Path + (draft.Original is null ? " (new)" : ""), Tone.Strong));
        foreach (var edit in draft.Edits)
        {
            screen.Line($"  {edit.Reason}");
            // Our own lines speak for themselves, and their neighbours may hold a password.
            var lines = UnidiffRenderer
                .GenerateUnidiff(edit.Before, edit.After, ignoreWhitespace: false, contextLines: draft.IsOurs ? 0 : 2)
                .Split(['\r', '\n'], StringSplitOptions.RemoveEmptyEntries).Skip(2)
                .Where(line => line.Trim() != "" && !(draft.IsOurs && line[0] == '@')).ToList();
            var shown = draft.Original is null && lines.Count > LongestDiff ? 3 : lines.Count;
            foreach (var line in lines.Take(shown))
            {
                var tone = line[0] switch { '+' => Tone.Good, '-' => Tone.Bad, _ => Tone.Faint };
                var text = AboutDnsLists().IsMatch(edit.Reason + line) ? DnsListSite.WithoutKeys(line) : line;
                screen.Line("    ", new Cell(text.Replace('\t', ' '), tone));
            }
            if (shown < lines.Count)
                screen.Line($"    ... and {lines.Count - shown} more lines");
        }
    }

    /// <summary>The name of a DNS list may hold the key of a subscription, and people paste this output into forums.</summary>
    [GeneratedRegex("DNS list|dns[bw]l|_r(hs)?[bw]l_")]
    private static partial Regex AboutDnsLists();

    [GeneratedRegex(@"\S.{0,99}(?= |$)|\S+")]
    private static partial Regex Wrapped();
}
