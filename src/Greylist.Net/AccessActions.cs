namespace Greylist.Net;

/// <summary>What a line of a Postfix access table says about its addresses.</summary>
internal enum AccessAction
{
    None,
    Permit,
    Reject,

    /// <summary>A 4xx or 5xx reply. It rejects, but in a published blocklist the number may be only a count.</summary>
    ReplyCode,

    /// <summary>Ends the search without a verdict.</summary>
    Dunno,

    /// <summary>Known to Postfix, but neither a yes nor a no for the client.</summary>
    Unsupported,
}

/// <summary>The actions of access(5) and of postscreen's access list.</summary>
internal static class AccessActions
{
    private static readonly string[] Restrictions = ["PERMIT_", "REJECT_", "DEFER_", "CHECK_", "WARN_"];

    public static AccessAction Of(ReadOnlySpan<char> text)
    {
        var written = TableLine.FirstWord(text).TrimEnd(";:.");
        var word = written.ToString().ToUpperInvariant();
        return word switch
        {
            "PERMIT" or "OK" => AccessAction.Permit,
            "REJECT" or "DEFER" => AccessAction.Reject,
            "DUNNO" => AccessAction.Dunno,
            ['4' or '5', >= '0' and <= '9', >= '0' and <= '9'] => AccessAction.ReplyCode,
            // In lower case and among other words, these are ordinary remarks.
            "BCC" or "DISCARD" or "FILTER" or "HOLD" or "INFO" or "PREPEND" or "REDIRECT" or "WARN"
                when written.SequenceEqual(word) || written.Length == text.Length => AccessAction.Unsupported,
            _ when Array.Exists(Restrictions, start => word.StartsWith(start, StringComparison.Ordinal)) =>
                AccessAction.Unsupported,
            _ => AccessAction.None,
        };
    }

    public static string CannotHonour(string action) =>
        $"the action {Text.Quote(TableLine.FirstWord(action).ToString())} cannot be honoured; "
        + "write permit, OK, reject, DUNNO or a reply code, or put # before a remark";
}
