using System.Diagnostics;
using Greylist.Lists;
using Greylist.Policy;

namespace Greylist.Monitoring.Explain;

/// <summary>A verdict in words, and the commands that would change it.</summary>
internal static class Advice
{
    public static string Reason(Verdict verdict, PolicyOptions options) => Cause(verdict.Rule) + verdict switch
    {
        { Observed: not null } => " The daemon is only observing, so it is let in all the same.",
        { Rule: Rule.Nospamd or Rule.White or Rule.Ripe or Rule.RipeInPool or Rule.ListedDomain } when !options.HasBackend =>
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
        Address client, Verdict verdict, IReadOnlyList<Listing> listings, IEnumerable<ListStatus> lists)
    {
        if (lists.FirstOrDefault(list => list.Kind == "nospamd" && !Listings.IsGenerated(list.Name)) is { } nospamd)
            return [Append($"{client}", Path.GetFullPath(nospamd.Name))];
        return listings.Count >= verdict.Blocklists.Count && listings.All(listing => listing.Entry != $"{client}")
            ? [string.Join(" && ", listings.Select(listing => Append($"!{client}", listing.File)))]
            : [];
    }

    public static string ShellWord(string text) =>
        text.Length > 0 && text.All(each => char.IsAsciiLetterOrDigit(each) || "@%+=:,./_-".Contains(each))
            ? text
            : $"'{text.Replace("'", @"'\''", StringComparison.Ordinal)}'";

    /// <summary>The file may not end in a line break.</summary>
    private static string Append(string entry, string file) => $@"printf '\n%s\n' {ShellWord(entry)} >> {ShellWord(file)}";

    private static string Cause(Rule rule) => rule switch
    {
        Rule.Nospamd => "The client is in an allow table, and is never greylisted.",
        Rule.Blocklisted => "The client is on a blocklist, which only an entry in a nospamd file outranks.",
        Rule.Trapped => "The client is trapped: it wrote to a spamtrap, or was entered by hand.",
        Rule.White => "The client is white: it passed greylisting, or was entered by hand.",
        Rule.Unknown => "The client is unknown, so each sender and recipient is judged at RCPT.",
        Rule.BlocklistOnly => "Only blocklists are in use, and the client is on none.",
        Rule.ListedDomain => "The sender's domain is listed, and the client passes its SPF.",
        Rule.ExemptRecipient => "The recipient is never greylisted.",
        Rule.Paused => "Greylisting is paused for this recipient.",
        Rule.Spamtrap => "The recipient is a spamtrap, so the attempt would trap the client.",
        Rule.ForeignRecipient => "The recipient is outside the allowed domains, so the attempt would trap the client.",
        Rule.LowPriorityMx => "The client started at the last-choice MX, so the attempt would trap it.",
        Rule.Ripe => "The wait is over: the sender's next retry passes, and makes the client white.",
        Rule.RipeInPool => "Another host in the sender's SPF record has waited long enough, so a retry from this one passes.",
        Rule.FirstAttempt => "No attempt like this is stored: it would be deferred, and its wait would begin.",
        Rule.TooEarly => "The wait is not over. Early retries do not make it longer.",
        Rule.EarlyTalker => "The client spoke before the greeting had ended.",
        Rule.StoreFailed => "The store is failing, so on-store-failure decides.",
        _ => throw new UnreachableException(),
    };
}
