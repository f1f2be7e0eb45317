using System.Net.Sockets;
using Greylist.Runtime;

namespace Greylist.PolicyService;

/// <summary>The policy service's ports and Unix sockets. They are bound while the process may still be root.</summary>
internal sealed class PolicyListeners : IDisposable
{
    private readonly Listeners ports;
    private readonly List<(string Path, UnixListener Listener)> files = [];

    public PolicyListeners(IReadOnlyList<PolicyEndpoint> endpoints)
    {
        ports = new Listeners([.. endpoints.Select(endpoint => endpoint.Port).OfType<Endpoint>().Distinct()]);
        try
        {
            // Postfix's user is in none of our groups, so it is the folder that decides who may connect.
            foreach (var path in endpoints.Select(endpoint => endpoint.Path).OfType<string>().Distinct())
            {
                files.Add((path, UnixListener.TryOpen(path, UnixListener.Everyone, "policy service's socket")
                    ?? throw new InputException($"cannot listen on {path}: another process answers there")));
            }
        }
        catch (InputException)
        {
            Dispose();
            throw;
        }
    }

    public IEnumerable<Socket> Sockets => ports.Sockets.Concat(files.Select(file => file.Listener.Socket));

    public override string ToString() =>
        string.Join(", ", ports.Endpoints.Select(port => $"{port}").Concat(files.Select(file => file.Path)));

    public void Dispose()
    {
        ports.Dispose();
        files.ForEach(file => file.Listener.Dispose());
    }
}
