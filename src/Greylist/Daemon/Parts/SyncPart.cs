using Greylist.Configuration;
using Greylist.Logging;
using Greylist.Sync;

namespace Greylist.Commands.Wiring;

/// <summary>Runs spamd's sync protocol, off the event loop.</summary>
internal sealed class SyncWiring : IAsyncDisposable
{
    private readonly CancellationTokenSource stop = new();
    private readonly List<Task> running = [];
    private readonly SyncSocket socket;

    private SyncWiring(SyncSocket socket) => this.socket = socket;

    public static IAsyncDisposable? Start(DaemonParts parts)
    {
        var config = parts.Config;
        if (ReadKey(config, parts.Log) is not { } key)
            return null;
        var (targets, listen) = (config.Get(SyncSettings.To), config.Get(SyncSettings.Listen));
        var sync = new SyncWiring(
            new SyncSocket(targets, listen, config.Get(SyncSettings.Port), config.Get(SyncSettings.MulticastGroup)));
        if (targets.Count > 0)
            sync.Send(parts, key);
        if (listen is not null)
            sync.Receive(parts, key);
        return sync;
    }

    /// <summary>Null if sync is off; empty without a key file, as in spamd. Opens no socket.</summary>
    public static byte[]? ReadKey(Config config, ILogger log)
    {
        var listens = config.Get(SyncSettings.Listen) is not null;
        if (!listens && config.Get(SyncSettings.To).Count == 0)
            return null;
        var allowed = !listens || config.Get(SyncSettings.WithoutKey);
        if ((config.Get(SyncSettings.Key) ?? (Path.Exists(SyncKey.SpamdFile) ? SyncKey.SpamdFile : null)) is { } file)
            return SyncKey.Read(file, mayBeEmpty: allowed);
        if (!allowed)
        {
            throw new UsageException(
                "sync-listen (-y) needs a key, or anyone who can reach the port could whiten and trap: "
                + $"give sync-key or create {SyncKey.SpamdFile}. To listen without one all the same, set sync-without-key");
        }
        log.Warn("sync: there is no key, so anyone can sign messages, and peers that have a key drop ours");
        return [];
    }

    public async ValueTask DisposeAsync()
    {
        await stop.CancelAsync();
        await Task.WhenAll(running).ConfigureAwait(
            ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext);
        socket.Dispose();
        stop.Dispose();
    }

    private void Send(DaemonParts parts, byte[] key)
    {
        var sender = new SyncSender(socket, key, parts.Time, parts.Log);
        parts.Policy.Greylister.Judged += sender.Tell;
        parts.Policy.Roster.Written += sender.Tell;
        parts.Vitals.Parts.Add(("sync", () => sender.Fault));
        parts.Vitals.Counters.Add(("sync_datagrams_sent", "Sync datagrams sent, one for each peer.", () => sender.Sent));
        parts.Vitals.Counters.Add(("sync_datagrams_unsent", "Sync datagrams that could not be sent.", () => sender.Unsent));
        Run(sender.RunAsync, parts.Log);
        parts.Log.Info($"sync: sending to {string.Join(", ", parts.Config.Get(SyncSettings.To))}");
    }

    private void Receive(DaemonParts parts, byte[] key)
    {
        var receiver = new SyncReceiver(socket, key, parts.Policy.Greylister, parts.Policy.Roster, parts.Time, parts.Log);
        parts.Vitals.Counters.Add(("sync_datagrams_received", "Sync datagrams received, good or bad.", () => receiver.Received));
        parts.Vitals.Counters.Add(
            ("sync_datagrams_dropped", "Sync datagrams that were malformed or wrongly signed.", () => receiver.Dropped));
        parts.Vitals.Counters.Add(
            ("sync_messages_lost", "Good sync messages that the store could not take.", () => receiver.Lost));
        Run(receiver.ReceiveAsync, parts.Log);
        Run(receiver.ApplyAsync, parts.Log);
        parts.Log.Info($"sync: receiving on {parts.Config.Get(SyncSettings.Listen)}");
    }

    private void Run(Func<CancellationToken, Task> work, ILogger log) => running.Add(Task.Run(async () =>
    {
        try
        {
            await work(stop.Token);
        }
        catch (Exception error) when (error is not OperationCanceledException)
        {
            log.Error($"internal error in sync: {error}");
        }
    }));
}
