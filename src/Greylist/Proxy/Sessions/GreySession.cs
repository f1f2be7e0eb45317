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

    private readonly ClientChannel channel = new(arrival.Link, arrival.Events, options, loop);
    private readonly Dialogue dialogue = new();
    private readonly ClientFacts facts = policy.Meet(arrival.Client.Address);
    private long patienceEnds = loop.After(FruitlessLimit);
    private HandOver? handOver;
    private bool shuttingDown;

    private SessionEvents? Events => arrival.Events;

    private Origin Origin => new(arrival.Client, arrival.Server ?? channel.Link.Local);

    private ClientIdentity ClientIdentity => new(Origin, Name: null, dialogue.Hello, channel.IsSecure);

    private HandOver HandOver =>
        handOver ??= new HandOver(backends, Client, facts.Budget, () => Events?.NewOutgoing(), log);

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
        facts.Dispose();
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

        while (await NextReplyAsync() is { } reply && await channel.SendAsync(reply))
        {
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
    private async ValueTask<Reply?> NextReplyAsync()
    {
        table.Move(this, handOver?.IsOpen == true ? ConnectionKind.HandedOver : ConnectionKind.Dialogue);
        if (shuttingDown && !IsDelivering)
            return Replies.ShuttingDown;
        if (await channel.ReadCommandAsync() is not { } command)
            return Farewell();
        if (loop.Now > patienceEnds)
            return Replies.TimedOut;

        var step = dialogue.Handle(command);
        switch (step.Need)
        {
            case Need.Nothing:
                return step.Reply;
            case Need.Greeting:
                return await GreetAsync(dialogue.Hello!);
            case Need.StartTls:
                return await StartTlsAsync();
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
        return greetings.HelloReply(hello.Extended, offerTls: tls is not null && !channel.IsSecure);
    }

    private async Task<Reply?> StartTlsAsync()
    {
        if (channel.IsSecure || tls is null)
            return channel.IsSecure ? Replies.AlreadySecure : Replies.NotOffered;
        using (var reservation = tls.TryReserve())
        {
            if (reservation is null)
                return Replies.TlsUnavailable;
            dialogue.Restart();
            Events?.Reset();
            if (handOver is not null)
                await handOver.CloseAsync();
            if (!await channel.SendAsync(Replies.StartTls) || !await channel.SecureAsync(tls, Client))
                return null;
        }
        return await NextReplyAsync();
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
        var attempt = new Attempt(
            Client, dialogue.Hello?.Name ?? "", new Mailbox(transaction.Sender.Mailbox), new Mailbox(recipient.Mailbox))
        {
            SpokeEarly = channel.SpokeEarly,
            AtLowPriorityMx = options.LowPriorityMx.Count > 0
                && options.LowPriorityMx.Contains(Origin.Server.Address),
        };
        var verdict = await policy.JudgeAsync(attempt, facts);
        if (options.Verbose)
            log.Info(LogLines.Envelope("GREY", Client, attempt.Sender.Address, attempt.Recipient.Address));
        Events?.Decided(verdict);

        if (verdict.Outcome == Outcome.Defer || transaction.MustDefer || channel.Link.IsClosed)
            return dialogue.Defer(atData: options.DeferAtData || attempt.Sender.IsNull);
        HandOver.Admitted(verdict);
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
        log.Info($"{Client}: message of {size} bytes handed over: {reply}");
        dialogue.EndTransaction(reply.IsPositive);
        if (reply.IsPositive)
            (patienceEnds, counters.Delivered) = (loop.After(FruitlessLimit), counters.Delivered + 1);
        return reply;
    }
}
