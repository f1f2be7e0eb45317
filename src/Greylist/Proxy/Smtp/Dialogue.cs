namespace Greylist.Proxy.Smtp;

/// <summary>What a command asks of the session, when the dialogue cannot answer it alone.</summary>
internal enum Need
{
    /// <summary>Only to send the step's reply.</summary>
    Nothing,
    Greeting,
    StartTls,
    Login,
    Sender,
    Recipient,
    Data,
    Reset,
}

/// <param name="Reply">The reply if the session has nothing against it; a 421 or 221 ends the session.</param>
internal readonly record struct Step(Need Need, Reply Reply, EnvelopePath? Path = null);

/// <summary>The client's HELO or EHLO.</summary>
internal sealed record Hello(string Argument, bool Extended)
{
    /// <summary>The first word, as text.</summary>
    public string Name { get; } =
        Command.Readable(Argument.AsSpan().IndexOfAny(' ', '\t') is >= 0 and var end ? Argument[..end] : Argument);
}

/// <summary>One mail transaction, from MAIL on.</summary>
internal sealed class Transaction(EnvelopePath sender)
{
    public EnvelopePath Sender => sender;

    public int Recipients { get; set; }

    /// <summary>Recipients that the backend accepted.</summary>
    public int Accepted { get; set; }

    /// <summary>We gave a 250 of our own to a recipient, which would vanish if the message were now delivered.</summary>
    public bool MustDefer { get; set; }

    public bool AnyDeferred { get; set; }

    /// <summary>The 451 of the recipient that must wait longest, which is repeated at DATA.</summary>
    public (Reply Reply, TimeSpan Wait) Deferral { get; set; } = (Replies.Greylisted, TimeSpan.MinValue);
}

/// <summary>The server's side of RFC 5321 as a state machine: the order of commands, and limits. It has no socket.</summary>
internal sealed class Dialogue
{
    public const int MostRecipients = 100;
    public const int MostErrors = 20;

    /// <summary>Commands other than RCPT, since the last message was delivered.</summary>
    public const int MostIdleCommands = 200;

    /// <summary>RCPT commands that no backend accepted, since the last message was delivered.</summary>
    public const int MostFailedRecipients = 2000;

    private int errors;
    private int idleCommands;
    private int failedRecipients;

    public Hello? Hello { get; private set; }

    public Transaction? Transaction { get; private set; }

    public Step Handle(Command command)
    {
        if (command.Verb == Verb.Rcpt ? ++failedRecipients > MostFailedRecipients : ++idleCommands > MostIdleCommands)
            return Answer(Replies.TooManyCommands);
        var step = command.Verb switch
        {
            Verb.Helo or Verb.Ehlo => Greet(command),
            Verb.Mail => Begin(command),
            Verb.Rcpt => AddRecipient(command),
            Verb.Data => StartData(),
            Verb.Rset => Reset(),
            Verb.StartTls => new Step(Need.StartTls, Replies.StartTls),
            Verb.Auth => new Step(Need.Login, Replies.NotOffered),
            Verb.Noop => Answer(Replies.Ok),
            Verb.Vrfy => Answer(Replies.CannotVerify),
            Verb.Help => Answer(Replies.Help),
            Verb.Quit => Answer(Replies.Bye),
            // Its chunk follows unasked, and must not be read as commands.
            Verb.Bdat => Answer(Replies.NoChunking),
            Verb.NotOffered => Answer(Replies.NotOffered),
            Verb.TooLong => Answer(Replies.LineTooLong),
            _ => Answer(Replies.Unrecognised),
        };
        return step.Reply.Code >= 500 && ++errors >= MostErrors ? Answer(Replies.TooManyErrors) : step;
    }

    /// <summary>
    /// The reply to a recipient that must wait. A 250 puts the 451 off until DATA, unless the backend has accepted another.
    /// </summary>
    public Reply Defer(Reply deferral, TimeSpan wait, bool atData)
    {
        var transaction = Transaction!;
        if (wait > transaction.Deferral.Wait)
            transaction.Deferral = (deferral, wait);
        transaction.MustDefer |= atData && transaction.Accepted == 0;
        return transaction.MustDefer ? Replies.RecipientOk : Answered(deferral);
    }

    /// <summary>Notes the reply to a recipient, which is positive only if it is the backend's.</summary>
    public Reply Answered(Reply reply)
    {
        var transaction = Transaction!;
        if (reply.IsPositive)
            (transaction.Accepted, failedRecipients) = (transaction.Accepted + 1, failedRecipients - 1);
        transaction.AnyDeferred |= reply.IsTemporaryFailure;
        return reply;
    }

    public void EndTransaction(bool delivered = false)
    {
        Transaction = null;
        if (delivered)
            (idleCommands, failedRecipients) = (0, 0);
    }

    /// <summary>RFC 3207 section 4.2: nothing that was said before TLS counts after it.</summary>
    public void Restart() => (Hello, Transaction) = (null, null);

    private static Step Answer(Reply reply) => new(Need.Nothing, reply);

    private Step Greet(Command command)
    {
        if (command.Argument.Length == 0)
            return Answer(Replies.BadHello);
        (Hello, Transaction) = (new Hello(command.Argument, command.Verb == Verb.Ehlo), null);
        return new Step(Need.Greeting, Replies.Ok);
    }

    private Step Begin(Command command)
    {
        // Some servers start their next message without RSET when the sender or every recipient was turned down.
        if (Transaction is { Accepted: > 0 } or { Recipients: 0, AnyDeferred: false })
            return Answer(Replies.NestedMail);
        if (EnvelopePath.Parse(command) is not { } sender)
            return Answer(Replies.BadSender);
        Transaction = new Transaction(sender);
        return new Step(Need.Sender, Replies.SenderOk, sender);
    }

    private Step AddRecipient(Command command)
    {
        if (Transaction is null)
            return Answer(Replies.NeedMail);
        if (EnvelopePath.Parse(command) is not { } recipient || recipient is { Mailbox: "", IsGuess: false })
            return Answer(Replies.BadRecipient);
        // The backend has its own limit for those that it accepts.
        return ++Transaction.Recipients - Transaction.Accepted > MostRecipients
            ? Answer(Answered(Replies.TooManyRecipients))
            : new Step(Need.Recipient, Replies.RecipientOk, recipient);
    }

    private Step StartData()
    {
        switch (Transaction)
        {
            case null:
                return Answer(Replies.NeedMail);
            case { MustDefer: false, Accepted: > 0 }:
                return new Step(Need.Data, Replies.StartData);
            // A pipelining client that heeded only the reply to DATA would bounce the message on a 554.
            case { MustDefer: true } or { AnyDeferred: true }:
                var deferral = Transaction.Deferral.Reply;
                Transaction = null;
                return new Step(Need.Reset, deferral);
            default:
                return Answer(Replies.NoRecipients);
        }
    }

    private Step Reset()
    {
        Transaction = null;
        return new Step(Need.Reset, Replies.Ok);
    }
}
