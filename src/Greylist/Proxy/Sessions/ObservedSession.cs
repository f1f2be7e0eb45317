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
/// An unknown client while we only observe. The backend hears every line as it was sent and gives every reply, and we judge
/// the recipients that go by. Where following the session could change its outcome, we stop watching and only copy bytes.
/// </summary>
internal sealed class ObservedSession : RelaySession
{
    private readonly ClientChannel channel;
    private readonly RecipientJudge judge;
    private readonly ObservedTls secure;
    private readonly Origin origin;
    private readonly TrafficCounters counters;
    private readonly SessionEvents? events;
    private readonly ILogger log;
    private Hello? hello;
    private EnvelopePath? sender;
    private long chunked;
    private bool inLogin;

    public ObservedSession(
        Arrival arrival, ProxyOptions options, Greylister policy, Backends backends, ITlsServer? tls, TrafficCounters counters,
        EventLoop loop, ILogger log) : base(arrival, backends, counters, loop.Time, log)
    {
        channel = new ClientChannel(arrival, options, loop);
        judge = new RecipientJudge(arrival, options, policy, log);
        secure = new ObservedTls(tls, backends, channel, judge.Dns);
        (origin, this.counters, events, this.log) = (arrival.Origin, counters, arrival.Events, log);
    }

    protected override Link Link => channel.Link;

    public override void Dispose()
    {
        channel.Dispose();
        judge.Dispose();
        base.Dispose();
    }

    protected override async Task CarryAsync(BackendLink backend, Reply greeting)
    {
        if (!await channel.GreetAsync(greeting))
            return;
        counters.EarlyTalkers += channel.SpokeEarly ? 1 : 0;
        Reply? reply;
        try
        {
            do
                reply = await NextReplyAsync(backend);
            while (reply is { Closes: false } && await channel.SendAsync(reply));
        }
        catch (BackendException error)
        {
            log.Warn($"{Client}: backend {backend.Server}: {error.Message}");
            reply = Replies.Unavailable;
        }
        if (reply is { Closes: true } && await channel.SendAsync(reply))
            await channel.PartAsync(reply);
    }

    /// <summary>Passes one command on, and returns the backend's reply. Null when the session is over.</summary>
    private async Task<Reply?> NextReplyAsync(BackendLink backend)
    {
        if (await channel.PeekLineAsync(ByteCopier.IdleLimit) is not { } line)
            return null;
        if (line.IsEmpty)
            return await StopWatchingAsync(backend, "a line is too long for us");
        // Credentials must not be taken for a command, which events would show.
        var command = inLogin ? Command.Unknown : Command.Parse(line.Span[..^1]);
        if (command.Verb == Verb.Bdat && (command.Chunk is null || !backend.Extensions.Has("CHUNKING")))
            return await StopWatchingAsync(backend, "we cannot tell where its BDAT chunk ends");

        events?.ClientSaid(command.Shown);
        var path = command.Verb is Verb.Mail or Verb.Rcpt ? EnvelopePath.Parse(command) : null;
        if (command.Verb == Verb.Rcpt && sender is not null && path is not null)
            await judge.JudgeAsync(channel, hello, sender, path);
        if (!await MessageCopier.CopyCountedAsync(Link, channel.Input, backend, line.Length + (command.Chunk?.Size ?? 0)))
            return null;
        var reply = await backend.ReadReplyAsync(ByteCopier.IdleLimit);
        Follow(command, path, reply, backend);
        return (command.Verb, reply.Code) switch
        {
            (_, 354) => await channel.SendAsync(reply) ? await MessageAsync(backend) : null,
            (Verb.StartTls, 220) => await StartTlsAsync(backend, reply),
            _ => reply,
        };
    }

    /// <summary>Keeps up with the state of the session, which only the backend's replies decide.</summary>
    private void Follow(Command command, EnvelopePath? path, Reply reply, BackendLink backend)
    {
        inLogin = reply.Code == 334;
        switch (command.Verb)
        {
            case Verb.Helo or Verb.Ehlo when reply.IsPositive:
                (hello, sender) = (new Hello(command.Argument, command.Verb == Verb.Ehlo), null);
                backend.Extensions = Extensions.Of(reply);
                events?.Identified(hello);
                break;
            case Verb.Mail when path is not null && sender is null:
                (sender, chunked) = (reply.IsPositive ? path : null, 0);
                events?.Mail(path, reply);
                break;
            case Verb.Rcpt when path is not null:
                events?.Recipient(path, reply);
                break;
            case Verb.Data:
                events?.Data(reply);
                break;
            case Verb.Bdat when command.Chunk is var (size, isLast):
                chunked += size;
                if (isLast)
                {
                    events?.Data(Replies.StartData);
                    Finish(reply, chunked);
                }
                break;
            case Verb.Rset or Verb.StartTls when reply.IsPositive:
                sender = null;
                events?.Reset();
                break;
        }
    }

    private async Task<Reply?> MessageAsync(BackendLink backend)
    {
        var outcome = await MessageCopier.CopyAsync(
            Link, channel.Input, backend, Trust.Passed, () => LogUnwatched("its message has a lone dot beside a bare CR or LF"));
        if (outcome.Fault is { } fault)
            throw new BackendException(fault);
        if (outcome.Reply is not null)
        {
            events?.ClientSaid(".");
            Finish(outcome.Reply, outcome.Size);
        }
        return outcome.Reply;
    }

    private void Finish(Reply reply, long size)
    {
        sender = null;
        events?.MessageEnded(reply, size);
        log.Info(LogLines.HandedOver(Client, size, reply));
        counters.Delivered += reply.IsPositive ? 1 : 0;
    }

    private async Task<Reply?> StartTlsAsync(BackendLink backend, Reply invitation)
    {
        // The backend has not heard what came behind STARTTLS, and would have dropped it.
        channel.Input.Dispose();
        if (!await channel.SendAsync(invitation))
            return null;
        var (link, obstacle) = await secure.StartAsync(backend, new ClientIdentity(origin, Name: null, hello));
        if (obstacle is null)
            return channel.IsSecure ? await NextReplyAsync(backend) : null;
        using (link)
            return await StopWatchingAsync(link, $"it starts TLS, and {obstacle}");
    }

    private async Task<Reply?> StopWatchingAsync(BackendLink backend, string cause)
    {
        LogUnwatched(cause);
        await backend.WriteAsync(channel.Input.Unread, ByteCopier.IdleLimit);
        await JoinAsync(backend);
        return null;
    }

    private void LogUnwatched(string cause) => log.Info($"{Client}: not watched from here on, and relayed untouched: {cause}");
}
