using System.Diagnostics;
using Greylist.Monitoring;
using Greylist.Monitoring.Events;
using Greylist.Policy;
using Greylist.Proxy.Relay;
using Greylist.Proxy.Smtp;
using Greylist.Proxy.Tls;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Proxy.Sessions;

/// <summary>
/// The dialogue with an unknown client. Each recipient is judged, and those admitted are handed to the backend.
/// </summary>
internal sealed class GreySession(
    Arrival arrival,
    ProxyOptions options,
    Greetings greetings,
    Greylister policy,
    Backends backends,
    ITlsServer? tls,
    ConnectionTable table,
    TrafficCounters counters,
    EventLoop loop,
    ILogger log) : Session(arrival.Client.Address)
{
    /// <summary>The longest that a client may keep us talking without delivering a message.</summary>
    private static readonly TimeSpan FruitlessLimit = TimeSpan.FromMinutes(30);

    private readonly ClientChannel channel = new(arrival, options, loop);
    private readonly Dialogue dialogue = new();
    private readonly RecipientJudge judge = new(arrival, options, policy, log);
    private long patienceEnds = loop.After(FruitlessLimit);
    private Extensions promised = Extensions.None;
    private HandOver? handOver;
    private bool shuttingDown;

    private SessionEvents? Events => arrival.Events;

    private ClientIdentity ClientIdentity =>
        new(new Origin(arrival.Client, arrival.Server ?? channel.Link.Local), Name: null, dialogue.Hello, channel.IsSecure)
        {
            ServerName = channel.Tls?.ServerName,
        };

    private HandOver HandOver =>
        handOver ??= new HandOver(backends, Client, judge.Dns, () => Events?.NewOutgoing(), log);

    private bool IsDelivering => Kind == ConnectionKind.HandedOver && dialogue.Transaction is not null;

    public override void Interrupt(Interruption reason)
    {
        shuttingDown |= reason == Interruption.Shutdown;
        if (reason != Interruption.Shutdown || !IsDelivering)
            channel.Link.Interrupt(reason);
        // The descriptor is wanted now, whatever the session is waiting for.
        if (reason == Interruption.Evicted)
            channel.Link.Dispose();
    }

    public override void Dispose()
    {
        channel.Dispose();
        judge.Dispose();
        handOver?.Dispose();
        Events?.Disconnected();
        if (options.Verbose)
            log.Info(LogLines.Disconnected(this, loop.Now, []));
    }

    protected override async Task ServeAsync()
    {
        if (options.Verbose)
            log.Info(LogLines.Connected(this, table, []));
        if (!await channel.GreetAsync(greetings.Banner))
            return;
        if (channel.SpokeEarly)
        {
            counters.EarlyTalkers++;
            log.Info($"{Client}: early talker: it spoke before the greeting had ended, and cannot pass in this session");
        }

        while (true)
        {
            table.Move(this, handOver?.IsOpen == true ? ConnectionKind.HandedOver : ConnectionKind.Dialogue);
            if (shuttingDown && !IsDelivering)
                channel.Link.Interrupt(Interruption.Shutdown);
            // Waiting here costs nothing, whereas a method of its own would allocate for every command.
            channel.Link.Allow(ClientChannel.CommandLimit);
            var command = channel.TakeCommand();
            while (command is null && channel.Received(await channel.Link.ReadAsync(channel.Input.Space())))
                command = channel.TakeCommand();

            if ((command is null ? Farewell() : await AnswerAsync(command.Value)) is not { } reply)
                break;
            if (Replies.IsOwedToHandOver(reply))
                await judge.CountAsDeferredAsync();
            if (!await channel.SendAsync(reply))
                break;
            if (reply.Closes)
            {
                await channel.PartAsync(reply);
                break;
            }
        }
        if (handOver is not null)
            await handOver.CloseAsync();
    }

    /// <summary>Null when nothing more can be said to the client.</summary>
    private async ValueTask<Reply?> AnswerAsync(Command command)
    {
        if (loop.Now > patienceEnds)
            return Replies.TimedOut;

        var step = dialogue.Handle(command);
        switch (step.Need)
        {
            case Need.Login when backends.All.Any(backend => backend.Extensions?.Has("AUTH") == true):
                HandOver.WantedLogin = true;
                log.Info($"{Client}: it tried AUTH, which only relayed clients can use; if it must log in, list it in nospamd");
                return Replies.LoginUnavailable;
            case Need.StartTls when channel.IsSecure || tls is null:
                return Own(command, channel.IsSecure ? Replies.AlreadySecure : Replies.NotOffered);
            case Need.Nothing or Need.Login:
                return Own(command, step.Reply);
            case Need.Greeting:
                return await GreetAsync(dialogue.Hello!);
            case Need.StartTls:
                return await StartTlsAsync(tls);
            case Need.Sender:
                return await SenderAsync(step.Path!);
            case Need.Recipient:
                var reply = await RecipientAsync(step.Path!);
                Events?.Recipient(step.Path!, reply);
                return reply;
            case Need.Data:
                return await MessageAsync();
            case Need.Reset:
                if (command.Verb == Verb.Data)
                    Events?.Data(step.Reply);
                Events?.Reset();
                return step.Reply;
            default:
                throw new UnreachableException();
        }
    }

    private Reply Own(Command command, Reply reply)
    {
        if (reply.Code >= 500)
            log.Info(LogLines.Refused(Client, command, reply));
        return reply;
    }

    private Reply? Farewell()
    {
        if (channel.Link.Interruption == Interruption.Timeout)
            Events?.TimedOut();
        return channel.Link.Interruption switch
        {
            _ when channel.Link.IsClosed => null,
            Interruption.Timeout => Replies.TimedOut,
            Interruption.Shutdown => Replies.ShuttingDown,
            Interruption.Evicted => Replies.Busy,
            _ => null,
        };
    }

    private async ValueTask<Reply> GreetAsync(Hello hello)
    {
        // The backend has heard the earlier name.
        if (handOver is not null)
            await handOver.CloseAsync();
        Events?.Identified(hello);
        promised = greetings.Offer(hello, channel.IsSecure);
        return greetings.HelloReply(promised, offerTls: hello.Extended && tls is not null && !channel.IsSecure);
    }

    private async Task<Reply?> StartTlsAsync(ITlsServer server)
    {
        using (var reservation = server.TryReserve())
        {
            if (reservation is null)
                return Replies.TlsUnavailable;
            dialogue.Restart();
            Events?.Reset();
            if (handOver is not null)
                await handOver.CloseAsync();
            if (!await channel.SendAsync(Replies.StartTls) || !await channel.SecureAsync(server, Client))
                return null;
        }
        return Replies.Nothing;
    }

    private async ValueTask<Reply> SenderAsync(EnvelopePath sender)
    {
        var reply = handOver is { Trust: Trust.Passed, IsOpen: true }
            ? await handOver.SenderAsync(dialogue.Transaction!, ClientIdentity)
            : Replies.SenderOk;
        // After a 4xx the transaction stays open, so that pipelined recipients hear that 4xx too, and not a 503.
        if (reply.Code >= 500)
            dialogue.EndTransaction();
        else if (reply.IsTemporaryFailure)
            dialogue.Transaction!.AnyDeferred = true;
        Events?.Mail(sender, reply);
        return reply;
    }

    private async ValueTask<Reply> RecipientAsync(EnvelopePath recipient)
    {
        var transaction = dialogue.Transaction!;
        var verdict = await judge.JudgeAsync(channel, dialogue.Hello, transaction.Sender, recipient);
        if (verdict.Outcome == Outcome.Defer || transaction.MustDefer || channel.Link.IsClosed)
        {
            return dialogue.Defer(
                Reply.Of(451, $"4.7.1 {Deferral.Text(verdict, options.PassTime)}"), verdict.Remaining ?? TimeSpan.Zero,
                atData: options.DeferAtData || transaction.Sender.Mailbox.Length == 0);
        }
        HandOver.Admitted(verdict, promised);
        table.Move(this, ConnectionKind.HandedOver);
        return dialogue.Answered(await HandOver.RecipientAsync(transaction, recipient, ClientIdentity));
    }

    private async Task<Reply?> MessageAsync()
    {
        var invitation = await HandOver.DataAsync();
        Events?.Data(invitation);
        if (invitation.Code != 354)
        {
            dialogue.EndTransaction();
            Events?.Reset();
            return invitation;
        }
        if (!await channel.SendAsync(invitation))
        {
            HandOver.Dispose();
            return null;
        }

        var (reply, size, _) = await HandOver.MessageAsync(channel.Link, channel.Input);
        if (reply is null)
            return Farewell();
        Events?.ClientSaid(".");
        Events?.MessageEnded(reply, size);
        log.Info(LogLines.HandedOver(Client, size, reply));
        dialogue.EndTransaction(reply.IsPositive);
        if (reply.IsPositive)
            (patienceEnds, counters.Delivered) = (loop.After(FruitlessLimit), counters.Delivered + 1);
        return reply;
    }
}
