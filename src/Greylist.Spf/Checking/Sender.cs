namespace Greylist.Spf;

/// <summary>The identity that SPF checks (RFC 7208 2.4 and 4.3).</summary>
internal sealed record Sender(string LocalPart, string Domain, string Helo)
{
    public const int LongestText = 1024;

    /// <summary>The HELO name stands in for an empty sender. Null if there is no domain that could have a record.</summary>
    public static Sender? From(string mailbox, string helo)
    {
        if (mailbox.Length > LongestText || helo.Length > LongestText)
            return null;
        var at = mailbox.LastIndexOf('@');
        return DomainName.TryParse(mailbox.Length == 0 ? helo : mailbox[(at + 1)..], out var domain) && domain.Value.Contains('.')
            ? new Sender(at > 0 ? mailbox[..at] : "postmaster", domain.Value, helo)
            : null;
    }
}
