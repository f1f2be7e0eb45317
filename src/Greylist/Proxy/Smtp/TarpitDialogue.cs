namespace Greylist.Proxy.Smtp;

/// <summary>
/// What a tarpitted client hears: agreement to everything, up to the first lines of its message, and then the refusal.
/// </summary>
internal struct TarpitDialogue
{
    /// <summary>As in spamd, this much of the body is read before the refusal.</summary>
    public const int BodyLines = 10;

    public const int MostLines = 1000;

    /// <summary>A real server that was trapped would bounce a message that needs these, before it had heard our 450.</summary>
    private static readonly Reply Extended = Reply.Of(250, ["OK", .. Extensions.Assumed.InPlainText.Lines]);

    private short lines;
    private byte errors;
    private byte bodyLines;

    public enum Stage : byte
    {
        Commands,
        Headers,
        Body,

        /// <summary>It is time for the refusal.</summary>
        Refused,
    }

    public Stage Reached { get; private set; }

    /// <summary>The reply to a line. Null within the message, and once it is time for the refusal.</summary>
    public Reply? Hear(Command command)
    {
        if (++lines > MostLines)
            Reached = Stage.Refused;
        else if (Reached == Stage.Commands)
            return Answer(command);
        else if (command.Line == "." || (Reached == Stage.Body && ++bodyLines == BodyLines))
            Reached = Stage.Refused;
        else if (command is { Line: "", Verb: not Verb.TooLong })
            Reached = Stage.Body;
        return null;
    }

    private Reply? Answer(Command command)
    {
        switch (command.Verb)
        {
            case Verb.Mail:
                return Replies.SenderOk;
            case Verb.Rcpt:
                return Replies.RecipientOk;
            case Verb.Ehlo:
                return Extended;
            case Verb.Helo or Verb.Rset or Verb.Noop:
                return Replies.Ok;
            case Verb.Quit:
                return Replies.Bye;
            case Verb.Data:
                Reached = Stage.Headers;
                return Replies.StartData;
            case not Verb.Bdat when ++errors <= Dialogue.MostErrors:
                return Replies.Unrecognised;
            default:
                Reached = Stage.Refused;
                return null;
        }
    }
}
