using Greylist.Configuration;
using Greylist.Front;
using Greylist.Logging;
using Greylist.Monitoring;
using Greylist.Policy;
using Greylist.Reporting;

namespace Greylist.Commands.Wiring;

/// <summary>The status socket, the metrics and the history. Only counting happens on the event loop.</summary>
internal sealed class MonitorWiring : IAsyncDisposable
{
    /// <summary>With more entries than this, reading them all again costs more than waiting for the store's own notice.</summary>
    private const int MostEntriesReread = 20_000;

    private static readonly TimeSpan SocketRetry = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan CatchUpLimit = TimeSpan.FromSeconds(10);

    private readonly DaemonParts parts;
    private readonly StatusReader status;
    private readonly CancellationTokenSource stop = new();
    private readonly List<Task> running = [];
    private HistoryRecorder? history;

    private MonitorWiring(DaemonParts parts)
    {
        this.parts = parts;
        var policy = parts.Policy;
        status = new StatusReader(parts.Front, parts.Connections, parts.Vitals)
        {
            Options = policy.Options,
            Store = policy.Store,
            Roster = policy.Roster,
            Lists = policy.Lists,
            Dns = policy.Dns,
        };
    }

    public static IAsyncDisposable Start(DaemonParts parts)
    {
        var monitor = new MonitorWiring(parts);
        try
        {
            monitor.KeepHistory();
            monitor.ServeMetrics();
            monitor.ServeCommands();
            return monitor;
        }
        catch (InputException)
        {
            monitor.stop.Cancel();
            throw;
        }
    }

    public async ValueTask DisposeAsync()
    {
        await stop.CancelAsync();
        await Task.WhenAll(running);
        stop.Dispose();
    }

    private void KeepHistory()
    {
        if (parts.Config.Get(MonitorSettings.History) is not { Ticks: > 0 } kept)
            return;
        history = new HistoryRecorder(new HistoryFile(parts.Config.HistoryPath()), parts.Front, parts.Policy.Options, kept);
        parts.Vitals.Parts.Add(("history", () => history.Fault));
        running.Add(history.RunAsync(parts.Policy.Store, parts.Policy.Roster, stop.Token));
    }

    private void ServeMetrics()
    {
        if (parts.Config.Get(MonitorSettings.Metrics) is not { } endpoint)
            return;
        var listeners = new Listeners([endpoint]);
        parts.Log.Info($"metrics are at http://{listeners.Endpoints.First()}/metrics");
        running.Add(Task.Run(async () =>
        {
            using (listeners)
                await new MetricsServer(status.ReadAsync, parts.Log).RunAsync(listeners.Sockets[0], stop.Token);
        }));
    }

    private void ServeCommands()
    {
        var path = parts.Config.StatusSocketPath();
        try
        {
            var socket = StatusSocket.TryOpen(path);
            if (socket is null)
                parts.Log.Warn($"{path}: another daemon answers there; to reach both, give each its own status-socket");
            running.Add(Task.Run(() => ServeCommandsAsync(path, socket)));
        }
        // Mail matters more than a socket that nobody asked for.
        catch (InputException error) when (parts.Config.Get(MonitorSettings.StatusSocket) is null)
        {
            parts.Log.Warn($"{error.Message}; choose another place with status-socket");
        }
    }

    private async Task ServeCommandsAsync(string path, StatusSocket? socket)
    {
        try
        {
            // The other daemon is most often our predecessor, finishing its last messages.
            for (; socket is null; socket = StatusSocket.TryOpen(path))
                await Task.Delay(SocketRetry, parts.Time, stop.Token);
            using (socket)
            {
                var server = new SmallServer(["\n"], (line, _) => MonitorJson.AnswerAsync(line, AnswerAsync), parts.Log);
                await server.RunAsync(socket.Listener, stop.Token);
            }
        }
        catch (InputException error)
        {
            parts.Log.Warn(error.Message);
        }
        catch (OperationCanceledException)
        {
            // The daemon is stopping.
        }
    }

    private async Task<Response> AnswerAsync(Request request)
    {
        await CatchUpAsync();
        return new Response
        {
            HasBackend = parts.Policy.Options.HasBackend,
            GreyExpirySeconds = parts.Policy.Options.GreyExpiry.TotalSeconds,
            Hostname = parts.Front.Options.Hostname,
            Status = request.Status ? await status.ReadAsync() : null,
            Explanation = request.Explain is { } query
                ? await parts.Policy.NewExplainer(parts.Time).ExplainAsync(query, stop.Token) with { FromDaemon = true }
                : null,
        };
    }

    /// <summary>So that an edit made a moment ago shows in the answer, and the last minute in a report.</summary>
    private async Task CatchUpAsync()
    {
        var roster = parts.Policy.Roster;
        var reading = Enum.GetValues<EntryKind>().Sum(roster.Count) <= MostEntriesReread
            ? roster.LoadAsync()
            : Task.CompletedTask;
        await Task.WhenAll(reading, history?.SaveAsync() ?? Task.CompletedTask)
            .WaitAsync(CatchUpLimit).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }
}
