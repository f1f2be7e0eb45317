using Greylist.Lists;
using Greylist.Policy;

namespace Greylist.Monitoring.Explain;

/// <summary>A verdict in words, and the commands that would change it.</summary>
internal static class Advice
{
    public static string Reason(Verdict verdict, PolicyOptions options) => verdict.Reason + Doubt(verdict) + verdict switch
    {
        { Observed: not null } => " The daemon is only observing, so it is let in all the same.",
        { Rule: Rule.Nospamd or Rule.White or Rule.Ripe or Rule.RipeInPool or Rule.ListedDomain } when !options.CanAdmit =>
            " No backend is set, so it gets in only once the firewall routes it past this daemon.",
        _ => "",
    };

    /// <summary>A pause is offered only for a plain address, since the recipient may be any text that a client chose.</summary>
    public static IEnumerable<string> LetIn(Verdict verdict, Address client, Mailbox? pausable, string storeFlags)
    {
        if (verdict.Outcome is Outcome.Relay or Outcome.Admit || verdict.Rule is Rule.Nospamd or Rule.White or Rule.BlocklistOnly)
            yield break;
        yield return $"greylist db -a {client}{storeFlags}";
        if (verdict.Rule is Rule.FirstAttempt or Rule.TooEarly
            && pausable is { Domain: not null, Key: [not ('-' or '@'), ..] key } && ShellWord(key) == key)
        {
            yield return $"greylist pause {key} --for 10m{storeFlags}";
        }
    }

    /// <summary>Only nospamd outranks a blocklist, so without such a file the blocklists themselves must change.</summary>
    public static IEnumerable<string> Unblock(
        Address client, Verdict verdict, IReadOnlyList<ListLine> listings, IEnumerable<ListStatus> lists)
    {
        if (lists.FirstOrDefault(list => list.Kind == "nospamd" && !ListLines.IsGenerated(list.Name)) is { } nospamd)
            return [Append($"{client}", Path.GetFullPath(nospamd.Name))];
        return listings.Count >= verdict.Blocklists.Count && listings.All(listing => listing.Entry != $"{client}")
            ? [string.Join(" && ", listings.Select(listing => Append($"!{client}", listing.File)))]
            : [];
    }

    public static string ShellWord(string text) =>
        text.Length > 0 && text.All(each => char.IsAsciiLetterOrDigit(each) || "@%+=:,./_-".Contains(each))
            ? text
            : $"'{text.Replace("'", @"'\''", StringComparison.Ordinal)}'";

    private static string? Doubt(Verdict verdict) =>
        verdict.Doubt is null ? null : $" It does not pass at once, because {verdict.Doubt}.";

    /// <summary>The file may not end in a line break.</summary>
    private static string Append(string entry, string file) => $@"printf '\n%s\n' {ShellWord(entry)} >> {ShellWord(file)}";
}
