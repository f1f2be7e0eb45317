using System.Text.RegularExpressions;
using Greylist.Commands.Setup.Changes;

namespace Greylist.Commands.Setup.Postfix;

/// <summary>Takes the calls of postgrey out of Postfix's restrictions, and leaves those of other policy services.</summary>
/// <param name="postgreyAt">The postgrey at a policy service's address, if it is one.</param>
internal sealed partial class PostgreyCalls(Postconf postfix, Func<string, PostgreyCommand?> postgreyAt)
{
    private const string Reason = "Greylist takes postgrey's place, so that no sender waits twice.";

    /// <summary>Null if no call was found.</summary>
    public PostgreyCommand? Called { get; private set; }

    /// <summary>Whether Postfix's own tables decided which mail postgrey saw.</summary>
    public bool WasConditional { get; private set; }

    /// <param name="replacement">What main.cf should call instead, if anything.</param>
    public void Remove(Draft mainCf, Draft masterCf, string? replacement)
    {
        var classes = postfix.List("smtpd_restriction_classes");
        var parameters = PostfixSyntax.Entries(mainCf.Text).Select(PostfixSyntax.Assignment).OfType<(string, Piece)>();
        // From the end, so that an edit shifts nothing that is still to be edited.
        foreach (var (name, value) in parameters.Reverse())
            Edit(mainCf, value, isClass: classes.Contains(name), replacement);
        // In master.cf a new call may need braces, so PolicyCall writes it.
        foreach (var option in Service.Read(masterCf.Text).SelectMany(service => service.Options).Reverse())
            Edit(masterCf, option.Value, isClass: false, replacement: null);
    }

    /// <summary>Also takes out one comma, and the line if nothing else is on it.</summary>
    private static string Without(string text, Piece call)
    {
        var (before, after) = (text[..call.Start], text[call.End..]);
        if (after.StartsWith(','))
            after = before is [.., ' ' or '\t'] ? after[1..].TrimStart(' ', '\t') : after[1..];
        else if (before.TrimEnd(' ', '\t') is [.. var rest, ','])
            before = rest;
        if (after is "" or ['\r' or '\n', ..])
            before = before.TrimEnd(' ', '\t') is [.. var lines, '\n'] ? lines.TrimEnd('\r') : before.TrimEnd(' ', '\t');
        return before + after;
    }

    private void Edit(Draft draft, Piece list, bool isClass, string? replacement)
    {
        var words = PostfixSyntax.Words(list, isList: true);
        for (var index = words.Count - 2; index >= 0; index--)
        {
            if (!words[index].Text.Equals("check_policy_service", StringComparison.OrdinalIgnoreCase)
                || PostfixSyntax.List(postfix.Expand(words[index + 1].Text).Trim('{', '}')) is not [var address, ..]
                || postgreyAt(address) is not { } postgrey)
                continue;
            Called = postgrey;
            WasConditional |= isClass || words.Take(index).Any(word => Exemption().IsMatch(word.Text));
            // Left behind, this word would soften whichever restriction comes next.
            var first = index > 0 && words[index - 1].Text == "warn_if_reject" ? index - 1 : index;
            var call = new Piece(words[first].Start, draft.Text[words[first].Start..words[index + 1].End]);
            // Postfix does not start with an empty restriction class.
            var emptiesClass = isClass && first == 0 && index + 2 == words.Count;
            var other = replacement ?? (emptiesClass ? "check_client_access static:DUNNO" : null);
            draft.Change(other is null ? Without(draft.Text, call) : call.Replace(draft.Text, other), Reason);
        }
    }

    [GeneratedRegex(@"^(check_\w+_access|permit_(dnswl|rhswl)_client)$")]
    private static partial Regex Exemption();
}
