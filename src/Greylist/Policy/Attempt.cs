namespace Greylist.Policy;

/// <summary>One RCPT command, with what the session knows about it.</summary>
internal sealed record Attempt(Address Client, string Helo, Mailbox Sender, Mailbox Recipient)
{
    /// <summary>The client spoke before our greeting had ended.</summary>
    public bool SpokeEarly { get; init; }

    public bool AtLowPriorityMx { get; init; }

    /// <summary>RCPT was spelled so oddly that the mail server may read another recipient from it.</summary>
    public bool RecipientIsGuess { get; init; }

    /// <summary>The domain whose SPF record speaks for the sender (RFC 7208 section 2.4).</summary>
    public DomainName? SpfDomain => !Sender.IsNull ? Sender.Domain : DomainName.TryParse(Helo, out var name) ? name : null;
}
