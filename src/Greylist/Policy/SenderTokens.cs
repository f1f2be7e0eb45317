using System.Text.RegularExpressions;

namespace Greylist.Policy;

/// <summary>
/// Finds what a bulk sender changes in its address from one attempt to the next. It errs towards seeing a token:
/// that only lets one network's second sender to a recipient share the first one's wait, while a missed token loses mail.
/// </summary>
internal static partial class SenderTokens
{
    private static readonly char[] Separators = ['-', '_', '.', '=', '/'];

    /// <summary>The sender's key without its extension, and without all from its first token to its last.</summary>
    public static string StemOf(Mailbox sender)
    {
        var local = TagLast().Match(sender.Address) is { Success: true } batv
            ? batv.Groups["kept"].Value.ToLowerInvariant()
            : sender.LocalPart;
        if (local.IndexOf('+') is > 0 and var plus)
            local = local[..plus];
        if (Token().Matches(local) is [var first, ..] tokens)
        {
            var end = tokens[^1].Index + tokens[^1].Length;
            local = (local[..first.Index].TrimEnd(Separators) + local[end..]).Trim(Separators);
        }
        return local == sender.LocalPart ? sender.Key : $"{local}@{sender.DomainKey}";
    }

    /// <summary>BATV as some servers write it. <see cref="Mailbox.Key"/> knows only the draft's order, and is stored.</summary>
    [GeneratedRegex("""
        ^"? prvs= (?! [0-9a-f]{8,}= | [0-9][0-9a-z]{7,}= ) (?<kept>[^@]+) = (?: [0-9a-f]{8,} | [0-9][0-9a-z]{7,} ) "? @
        """, RegexOptions.IgnorePatternWhitespace | RegexOptions.IgnoreCase)]
    private static partial Regex TagLast();

    [GeneratedRegex("""
        (?: (?<![\p{L}0-9])
            (?: [0-9]+                                    # a counter
              | (?=[a-f]*[0-9]) [0-9a-f]{4,} | [a-f]{8,}  # hexadecimal
              | (?=[a-z]*[0-9]+[a-z]) [0-9a-z]{3,}        # a digit before a letter, which names seldom have
              | (?<=.) [0-9a-z]{16,} | [0-9a-z]{20,} )    # too long for a name
          | (?<=\p{L}) [0-9]{3,}                          # a counter that ends a word; user1 and user2 are two people
        ) (?![\p{L}0-9])
        """, RegexOptions.IgnorePatternWhitespace)]
    private static partial Regex Token();
}
