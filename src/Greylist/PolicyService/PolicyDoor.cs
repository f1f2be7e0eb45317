using System.Net.Sockets;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.PolicyService;

/// <summary>Takes the mail servers' connections. One that breaks a limit or the protocol is closed, and no other.</summary>
internal sealed class PolicyDoor(EventLoop loop, int mostConnections, Func<Responder> newResponder, ILogger log)
{
    private readonly List<IDisposable> listeners = [];
    private readonly HashSet<Link> links = [];

    public int Connections => links.Count;

    public long Requests { get; private set; }

    /// <summary>Connections that we closed for a limit, or for malformed input.</summary>
    public long Dropped { get; private set; }

    public void Open(IEnumerable<Socket> sockets) =>
        listeners.AddRange(sockets.Select(socket => loop.Accept(socket, link => _ = ServeAsync(link))));

    /// <summary>Stops accepting, and gives the requests that are being judged a bounded time to get their answers.</summary>
    public async Task CloseAsync(TimeSpan limit)
    {
        listeners.ForEach(listener => listener.Dispose());
        links.ToList().ForEach(link => link.Interrupt(Interruption.Shutdown));
        for (var end = loop.After(limit); links.Count > 0 && loop.Now < end;)
            await loop.Delay(TimeSpan.Zero);
        links.ToList().ForEach(link => link.Dispose());
    }

    private async Task ServeAsync(Link link)
    {
        try
        {
            links.Add(link);
            using var responder = newResponder();
            var fault = links.Count > mostConnections
                ? $"{mostConnections} are open already"
                : await new PolicyConnection(link, request => Answer(request, responder)).ServeAsync();
            if (fault is null)
                return;
            Dropped++;
            log.Warn($"policy service: closed a connection{(link.Remote.Port == 0 ? "" : $" from {link.Remote}")}: {fault}");
        }
        catch (Exception error)
        {
            // The protocol asks for no answer in case of trouble. The mail server then takes its default action.
            log.Error($"policy service: internal error: {error}");
        }
        finally
        {
            links.Remove(link);
            link.DiscardInput();
            link.Dispose();
        }
    }

    private ValueTask<AccessAction> Answer(PolicyRequest request, Responder responder)
    {
        Requests++;
        return responder.AnswerAsync(request);
    }
}
