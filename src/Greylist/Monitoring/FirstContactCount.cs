using System.Text.Json;
using Greylist.Policy;
using Greylist.Runtime;

namespace Greylist.Monitoring;

/// <summary>How many first contacts met one rule, and what became of them.</summary>
/// <param name="Fate">A <see cref="Monitoring.Fate"/>, such as <c>at-once</c>. The history stores these names.</param>
internal sealed record FirstContactCount(string Rule, string Fate, long Count)
{
    private static readonly string[] FateNames =
        Array.ConvertAll(Enum.GetNames<Fate>(), JsonNamingPolicy.KebabCaseLower.ConvertName);

    /// <summary>Not public, and so not in the JSON.</summary>
    internal Cell FateInWords => Fate switch
    {
        "at-once" => new Cell("let in at once", Tone.Good),
        "observed" => new Cell("let in while observing", Tone.Notice),
        "tarpitted" => new Cell(Fate, Tone.Bad),
        _ => new Cell(Fate, Tone.Notice),
    };

    /// <summary>Null for a retry or a client that we know. Any other rule counts, so that a new one shows by itself.</summary>
    public static FirstContactCount? Of(Rule rule, Fate fate, long count) =>
        fate is Monitoring.Fate.Undecided or Monitoring.Fate.AfterWait || IsRetryOrKnown(rule)
            ? null
            : new FirstContactCount(Verdict.NameOf(rule), FateNames[(int)fate], count);

    /// <summary>Those that were let in at once come first, and within each fate the most frequent rule.</summary>
    public static List<FirstContactCount> InOrder(IEnumerable<FirstContactCount?> all) =>
        [.. all.OfType<FirstContactCount>().OrderBy(each => (Array.IndexOf(FateNames, each.Fate), -each.Count, each.Rule))];

    public static IEnumerable<Cell[]> Rows(IEnumerable<FirstContactCount> all) =>
        all.Select(each => (Cell[])[each.Rule, Cell.Number(each.Count), each.FateInWords]);

    private static bool IsRetryOrKnown(Rule rule) =>
        rule is Policy.Rule.Nospamd or Policy.Rule.White or Policy.Rule.Trapped or Policy.Rule.BlocklistOnly
            or Policy.Rule.TooEarly or Policy.Rule.Ripe or Policy.Rule.RipeInPool;
}
