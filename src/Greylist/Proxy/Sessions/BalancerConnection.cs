using Greylist.Proxy.Smtp;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Proxy.Sessions;

/// <summary>A load balancer's connection, until its PROXY header has said who the client is.</summary>
internal sealed class BalancerConnection(
    Link link, Greetings greetings, ConnectionTable table, Action<Link, Endpoint, Endpoint?> route, ILogger log)
    : Session(link.Remote.Address)
{
    /// <summary>For the header, or for the whole of a health check.</summary>
    private static readonly TimeSpan HeaderLimit = TimeSpan.FromSeconds(10);

    private bool routed;

    public override void Interrupt(Interruption reason) => link.Interrupt(reason);

    public override void Dispose()
    {
        if (!routed)
            link.Dispose();
    }

    protected override async Task ServeAsync()
    {
        link.Allow(HeaderLimit);
        var (header, length) = (new byte[ProxyHeader.Longest], 0);
        try
        {
            while (ProxyHeader.Missing(header.AsSpan(0, length)) is > 0 and var missing)
            {
                var count = await link.ReadAsync(header.AsMemory(length, missing));
                // Health checks connect and hang up.
                if (count <= 0 && length == 0 && link.Interruption != Interruption.Timeout)
                    return;
                length += count > 0 ? count : throw new FormatException("no whole PROXY header came");
            }
            if (ProxyHeader.Parse(header.AsSpan(0, length)) is not { } origin)
            {
                await AnswerHealthCheckAsync();
                return;
            }
            table.Remove(this);
            link.AllowAnyTime();
            routed = true;
            route(link, origin.Client, origin.Server);
        }
        catch (FormatException error)
        {
            log.Warn($"{Client}: closed, as {error.Message}; this address is listed in accept-proxy-from");
        }
    }

    /// <summary>
    /// A header that names no client is answered at once, and its mail is always deferred. Passed on under the balancer's
    /// own address, a stranger would look to the backend like a neighbour that may relay.
    /// </summary>
    private async Task AnswerHealthCheckAsync()
    {
        using var input = new LineBuffer();
        var dialogue = new Dialogue();
        for (var reply = greetings.Banner; await link.WriteAsync(reply.Bytes) && !reply.Closes;)
        {
            Command? command;
            while ((command = input.TakeCommand()) is null)
            {
                var count = await link.ReadAsync(input.Space());
                if (count <= 0)
                    return;
                input.Received(count);
            }
            var step = dialogue.Handle(command.Value);
            if (step.Need == Need.Recipient)
                log.Warn(
                    $"{Client}: deferred a recipient, as the PROXY header names no client; make the balancer send one");
            reply = step.Need switch
            {
                Need.Greeting => greetings.HelloReply(greetings.Offer(dialogue.Hello!, isSecure: false), offerTls: false),
                Need.StartTls => Replies.NotOffered,
                Need.Recipient => dialogue.Defer(Replies.Greylisted, TimeSpan.Zero, atData: false),
                _ => step.Reply,
            };
            if (reply.Code >= 500)
                log.Info(LogLines.Refused(Client, command.Value, reply));
        }
    }
}
