using Greylist.Monitoring.Events;
using Greylist.Policy;
using Greylist.Proxy.Smtp;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Proxy.Sessions;

/// <summary>One client in the <see cref="Tarpit"/>. Its socket is touched only when its turn comes.</summary>
internal sealed class TarpitClient(Tarpit tarpit, Link link, Address client, Verdict verdict, SessionEvents? events)
    : Connection(client)
{
    /// <summary>spamd's limit for one line, or for a write that does not move.</summary>
    private const long SilenceLimit = 400_000;

    /// <summary>The whole stay of a client beyond the tarpit's cap.</summary>
    private const long RefusalLimit = 30_000;

    private const int ReadsPerStep = 4;

    private TarpitDialogue dialogue;
    private LineBuffer? input;
    private Reply? reply;
    private string? sender;
    private long lastProgress;
    private int sent;

    private IReadOnlyList<string> ListNames =>
        verdict.Rule == Rule.Trapped ? [Refusal.TrapListName] : [.. verdict.Blocklists.Select(list => list.Name)];

    public void Welcome()
    {
        tarpit.Log.Info(LogLines.Connected(this, tarpit.Table, ListNames));
        events?.Greeted(tarpit.Options.Hostname);
        Say(tarpit.Banner);
    }

    /// <summary>Sends the next byte, or listens for the next line. False once the client is gone.</summary>
    public bool Step(long now, bool stutter)
    {
        if (link.IsClosed)
            return false;
        if (now - lastProgress > SilenceLimit || (Kind == ConnectionKind.Refusing && now - Since > RefusalLimit))
        {
            events?.TimedOut();
            return Leave();
        }
        if (reply is null && !Listen())
            return Leave();
        if (reply is null)
            return true;

        var count = link.TryWrite(reply.Bytes.Span.Slice(sent, stutter ? 1 : reply.Bytes.Length - sent));
        if (count < 0)
            return count == Link.WouldBlock || Leave();
        (sent, lastProgress) = (sent + count, now);
        if (sent < reply.Bytes.Length)
            return true;
        var last = reply.Closes || dialogue.Reached == TarpitDialogue.Stage.Refused;
        reply = null;
        return !last || Leave();
    }

    public override void Interrupt(Interruption reason) => Leave();

    /// <summary>Reads until a line calls for a reply or nothing more has come. False if the client has gone.</summary>
    private bool Listen()
    {
        input ??= new LineBuffer();
        for (var reads = 0; reply is null;)
        {
            if (input.TakeCommand() is { } command)
            {
                Hear(command);
                continue;
            }
            var count = reads++ < ReadsPerStep ? link.TryRead(input.Space().Span) : Link.WouldBlock;
            if (count == Link.WouldBlock)
                break;
            if (count <= 0)
                return false;
            input.Received(count);
        }
        if (input.Unread.IsEmpty)
            input.Dispose();
        return true;
    }

    private void Hear(Command command)
    {
        lastProgress = tarpit.Loop.Now;
        var stage = dialogue.Reached;
        var answer = dialogue.Hear(command);
        if (stage == TarpitDialogue.Stage.Commands)
            Report(command, answer);
        else if (tarpit.Options.Verbose
            && (stage == TarpitDialogue.Stage.Body || IsTellingHeader(command.Line))
            && command.Line != ".")
            tarpit.Log.Info($"{Client}: {(stage == TarpitDialogue.Stage.Body ? "Body: " : "")}{Command.Readable(command.Line)}");

        if (answer == Replies.StartData && tarpit.Options.TarpitWindow is { } window)
            link.LimitReceiveBuffer(window);
        if (dialogue.Reached == TarpitDialogue.Stage.Refused)
        {
            events?.Reset();
            answer = Refusal.For(Client, verdict, tarpit.Options.Reject);
        }
        if (answer is { Code: >= 500 })
            tarpit.Log.Info(LogLines.Refused(Client, stage == TarpitDialogue.Stage.Commands ? command : Command.Message, answer));
        if (answer is not null)
            Say(answer);
    }

    private void Report(Command command, Reply? answer)
    {
        events?.ClientSaid(command.Shown);
        if (answer is null)
            return;
        if (command is { Verb: Verb.Helo or Verb.Ehlo, Argument.Length: > 0 })
            events?.Identified(new Hello(command.Argument, command.Verb == Verb.Ehlo));
        else if (command.Verb == Verb.Mail && EnvelopePath.Parse(command) is { } from)
        {
            events?.Mail(from, answer);
            sender = tarpit.Options.Verbose ? from.Mailbox : null;
        }
        else if (command.Verb == Verb.Rcpt && EnvelopePath.Parse(command) is { } to)
        {
            events?.Recipient(to, answer);
            if (sender is not null)
                tarpit.Log.Info(LogLines.Envelope("BLACK", Client, sender, to.Mailbox));
        }
        else if (command.Verb == Verb.Data)
            events?.Data(answer);
        else if (command.Verb == Verb.Rset)
            events?.Reset();
    }

    private static bool IsTellingHeader(string line) =>
        Array.Exists(["From:", "To:", "Subject:"], name => line.StartsWith(name, StringComparison.OrdinalIgnoreCase));

    private void Say(Reply next)
    {
        events?.ServerSaid(next);
        (reply, sent, lastProgress) = (next, 0, tarpit.Loop.Now);
    }

    private bool Leave()
    {
        if (link.IsClosed)
            return false;
        link.DiscardInput();
        link.Dispose();
        input?.Dispose();
        tarpit.Table.Remove(this);
        events?.Disconnected();
        tarpit.Log.Info(LogLines.Disconnected(this, tarpit.Loop.Now, ListNames));
        return false;
    }
}
