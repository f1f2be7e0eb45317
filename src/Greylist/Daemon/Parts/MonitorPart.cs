using Greylist.Configuration;
using Greylist.Monitoring;
using Greylist.Monitoring.Report;
using Greylist.Monitoring.Status;
using Greylist.Policy;
using Greylist.Proxy.Relay;
using Greylist.Proxy.Sessions;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Daemon.Parts;

/// <summary>The status socket, the metrics and the history. Only counting happens on the event loop.</summary>
internal sealed class MonitorPart(Config config, PolicyPart policy, StatusReader status, EventLoop loop, ILogger log)
    : IAsyncDisposable
{
    /// <summary>With more entries than this, reading them all again costs more than waiting for the store's own notice.</summary>
    private const int MostEntriesReread = 20_000;

    private static readonly TimeSpan SocketRetry = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan CatchUpLimit = TimeSpan.FromSeconds(10);

    private readonly CancellationTokenSource stop = new();
    private readonly List<Task> running = [];
    private HistoryRecorder? history;

    public static StatusReader NewStatusReader(
        PolicyPart policy,
        Backends backends,
        ConnectionTable connections,
        TrafficCounters counters,
        Health health,
        EventLoop loop,
        ILogger log) => new(counters, health, loop, log)
        {
            Options = policy.Options,
            Store = policy.Store,
            Entries = policy.Entries,
            Lists = policy.Lists,
            Dns = policy.Dns,
            Backends = backends,
            Connections = connections,
        };

    public MonitorPart Start(TrafficCounters counters, Health health)
    {
        try
        {
            KeepHistory(counters, health);
            ServeMetrics();
            ServeCommands();
            return this;
        }
        catch (InputException)
        {
            stop.Cancel();
            throw;
        }
    }

    public async ValueTask DisposeAsync()
    {
        await stop.CancelAsync();
        await Task.WhenAll(running);
        stop.Dispose();
    }

    private void KeepHistory(TrafficCounters counters, Health health)
    {
        if (config.Get(MonitorSettings.History) is not { Ticks: > 0 } kept)
            return;
        history = new HistoryRecorder(new HistoryFile(config.HistoryPath()), kept, policy.Options.GreyExpiry, counters, loop, log);
        policy.Greylister.Judged += history.CountNames;
        health.Parts.Add(("history", () => history.Fault));
        running.Add(history.RunAsync(policy.Store, IsRelayed, stop.Token));

        bool IsRelayed(Address client) => policy.Greylister.PreviewRoute(client).Rule is Rule.White or Rule.Nospamd;
    }

    private void ServeMetrics()
    {
        if (config.Get(MonitorSettings.Metrics) is not { } endpoint)
            return;
        var listeners = new Listeners([endpoint]);
        log.Info($"metrics are at http://{listeners.Endpoints.First()}/metrics");
        running.Add(Task.Run(async () =>
        {
            using (listeners)
                await new MetricsServer(status.ReadAsync, log).RunAsync(listeners.Sockets[0], stop.Token);
        }));
    }

    private void ServeCommands()
    {
        var path = config.StatusSocketPath();
        try
        {
            var socket = TryOpenSocket(path);
            if (socket is null)
                log.Warn($"{path}: another daemon answers there; to reach both, give each its own status-socket");
            running.Add(Task.Run(() => ServeCommandsAsync(path, socket)));
        }
        // Mail matters more than a socket that nobody asked for.
        catch (InputException error) when (config.Get(MonitorSettings.StatusSocket) is null)
        {
            log.Warn($"{error.Message}; choose another place with status-socket");
        }
    }

    private static UnixListener? TryOpenSocket(string path) =>
        UnixListener.TryOpen(path, UnixListener.OwnerAndGroup, "status socket");

    private async Task ServeCommandsAsync(string path, UnixListener? socket)
    {
        try
        {
            // The other daemon is most often our predecessor, finishing its last messages.
            for (; socket is null; socket = TryOpenSocket(path))
                await Task.Delay(SocketRetry, loop.Time, stop.Token);
            using (socket)
            {
                var server = new RequestServer(["\n"], (line, _) => MonitorJson.AnswerAsync(line, AnswerAsync), log);
                await server.RunAsync(socket.Socket, stop.Token);
            }
        }
        catch (InputException error)
        {
            log.Warn(error.Message);
        }
        catch (OperationCanceledException)
        {
            // The daemon is stopping.
        }
    }

    private async Task<DaemonResponse> AnswerAsync(DaemonRequest request)
    {
        await CatchUpAsync();
        return new DaemonResponse
        {
            HasBackend = policy.Options.CanAdmit,
            GreyExpirySeconds = policy.Options.GreyExpiry.TotalSeconds,
            Hostname = config.Hostname(),
            Status = request.Status ? await status.ReadAsync() : null,
            Explanation = request.Explain is { } query
                ? await policy.NewExplainer(loop.Time).ExplainAsync(query, stop.Token) with { FromDaemon = true }
                : null,
        };
    }

    /// <summary>So that an edit made a moment ago shows in the answer, and the last minute in a report.</summary>
    private async Task CatchUpAsync()
    {
        var entries = policy.Entries;
        var reading = Enum.GetValues<EntryKind>().Sum(entries.Count) <= MostEntriesReread
            ? entries.LoadAsync()
            : Task.CompletedTask;
        await Task.WhenAll(reading, history?.SaveAsync() ?? Task.CompletedTask)
            .WaitAsync(CatchUpLimit).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }
}
