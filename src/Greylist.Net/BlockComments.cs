using System.Text;

namespace Greylist.Net;

/// <summary>Comments in the style of C, as spf_fetch writes them.</summary>
internal static class BlockComments
{
    public static IEnumerable<SourceLine> Without(IEnumerable<SourceLine> lines)
    {
        SourceLine? opened = null;
        foreach (var line in lines)
        {
            var text = line.Text;
            if (opened is not null)
            {
                if (text.IndexOf("*/", StringComparison.Ordinal) is not (>= 0 and var end))
                    continue;
                (text, opened) = (text[(end + 2)..], null);
            }
            if (text.Contains("/*", StringComparison.Ordinal) && Strip(ref text))
                opened = line;
            yield return line with { Text = text };
        }
        if (opened is { } unclosed)
            throw unclosed.Error("the comment that starts here has no */ to end it");
    }

    /// <summary>Takes the comments out of a line, and returns whether the last one goes on in the next.</summary>
    private static bool Strip(ref string text)
    {
        var kept = new StringBuilder();
        var rest = text.AsSpan();
        while (rest.IndexOf("/*") is >= 0 and var start && !rest[..start].ContainsAny('#', ';'))
        {
            if (rest[(start + 2)..].IndexOf("*/") is not (>= 0 and var length))
            {
                // After more than one word, it is likelier to be a path in a remark.
                var before = $"{kept}{rest[..start]}";
                if (before.AsSpan().Trim().ContainsAny(' ', '\t') || (start > 0 && !char.IsWhiteSpace(rest[start - 1])))
                    break;
                text = before;
                return true;
            }
            kept.Append(rest[..start]).Append(' ');
            rest = rest[(start + length + 4)..];
        }
        text = kept.Append(rest).ToString();
        return false;
    }
}
