namespace Greylist.Proxy.Smtp;

/// <summary>Our fixed replies. A 5xx is only ever for a client's own protocol error; every failure of ours is a 4xx.</summary>
internal static class Replies
{
    /// <summary>After a TLS handshake the client speaks first.</summary>
    public static readonly Reply Nothing = new(0, []);

    public static readonly Reply Ok = Reply.Of(250, "2.0.0 OK");
    public static readonly Reply SenderOk = Reply.Of(250, "2.1.0 OK");
    public static readonly Reply RecipientOk = Reply.Of(250, "2.1.5 OK");
    public static readonly Reply CannotVerify = Reply.Of(252, "2.5.0 Send the message and we will see.");
    public static readonly Reply Help = Reply.Of(214, "2.0.0 See RFC 5321.");
    public static readonly Reply StartTls = Reply.Of(220, "2.0.0 Ready to start TLS.");
    public static readonly Reply Bye = Reply.Of(221, "2.0.0 Bye.");
    public static readonly Reply StartData = Reply.Of(354, "End the message with a line that holds only a dot.");

    public static readonly Reply Greylisted = Reply.Of(451, "4.7.1 Temporary failure, please try again later.");
    public static readonly Reply BackendUnavailable =
        Reply.Of(451, "4.4.1 The mail server is not available, please try again later.");
    public static readonly Reply BackendLost = Reply.Of(451, "4.4.2 The mail server did not finish, please try again later.");
    public static readonly Reply BackendLacksExtension =
        Reply.Of(451, "4.3.3 The mail server lacks an extension that this message uses.");
    public static readonly Reply NeedsProof =
        Reply.Of(451, "4.7.0 The mail server may want your certificate or login, please try again later.");
    public static readonly Reply LoginUnavailable = Reply.Of(454, "4.7.0 AUTH is not available to new clients on this port.");
    public static readonly Reply TooManyRecipients = Reply.Of(452, "4.5.3 Too many recipients.");
    public static readonly Reply TlsUnavailable = Reply.Of(454, "4.7.0 TLS is not available now, please try again later.");

    public static readonly Reply Unavailable = Reply.Of(421, "4.4.1 The mail server is not available, please try again later.");
    public static readonly Reply Busy = Reply.Of(421, "4.3.2 Too many connections, please try again later.");
    public static readonly Reply ShuttingDown = Reply.Of(421, "4.3.2 Shutting down, please try again later.");
    public static readonly Reply TimedOut = Reply.Of(421, "4.4.2 Timeout, closing the connection.");
    public static readonly Reply TooManyErrors = Reply.Of(421, "4.7.0 Too many errors, closing the connection.");
    public static readonly Reply TooManyCommands =
        Reply.Of(421, "4.7.0 Too many commands without a message, closing the connection.");
    public static readonly Reply NoChunking = Reply.Of(421, "4.5.1 BDAT is not offered, please try again with DATA.");

    public static readonly Reply Unrecognised = Reply.Of(500, "5.5.2 Command not recognised.");
    public static readonly Reply LineTooLong = Reply.Of(500, "5.5.2 Line too long.");
    public static readonly Reply BadHello = Reply.Of(501, "5.5.4 Syntax: EHLO hostname");
    public static readonly Reply BadSender = Reply.Of(501, "5.1.7 Syntax: MAIL FROM:<address>");
    public static readonly Reply BadRecipient = Reply.Of(501, "5.1.3 Syntax: RCPT TO:<address>");
    public static readonly Reply NotOffered = Reply.Of(502, "5.5.1 Command not offered.");
    public static readonly Reply NestedMail = Reply.Of(503, "5.5.1 A transaction is already open.");
    public static readonly Reply NeedMail = Reply.Of(503, "5.5.1 Send MAIL first.");
    public static readonly Reply AlreadySecure = Reply.Of(503, "5.5.1 TLS is already active.");
    public static readonly Reply NoRecipients = Reply.Of(554, "5.5.1 No valid recipients.");

    /// <summary>Whether this is a 4xx that the client might not have met if it had been joined straight to the backend.</summary>
    public static bool IsOwedToHandOver(Reply reply) =>
        reply == BackendUnavailable || reply == BackendLost || reply == BackendLacksExtension || reply == NeedsProof
        || reply == NoChunking;
}
