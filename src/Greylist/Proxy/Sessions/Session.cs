using Greylist.Monitoring.Events;
using Greylist.Policy;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Proxy.Sessions;

/// <summary>A client that has just arrived.</summary>
/// <param name="Server">Where it connected to, if a load balancer has said so.</param>
/// <param name="Since">When it connected, by the event loop's clock.</param>
internal readonly record struct Arrival(
    Link Link, Endpoint Client, Endpoint? Server, SessionEvents? Events, ClientFacts Facts, long Since)
{
    public Origin Origin => new(Client, Server ?? Link.Local);
}

/// <summary>A connection that is served by a task of its own.</summary>
internal abstract class Session(Address client) : Connection(client), IDisposable
{
    public async Task RunAsync(ConnectionTable table, ILogger log)
    {
        try
        {
            await ServeAsync();
        }
        catch (Exception error)
        {
            // A fault in one session must not take the others with it. Its client sees a closed connection, and retries.
            log.Error($"{Client}: internal error: {error}");
        }
        finally
        {
            table.Remove(this);
            Dispose();
        }
    }

    public abstract void Dispose();

    protected abstract Task ServeAsync();
}
