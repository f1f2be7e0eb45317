using Greylist.Configuration;
using Greylist.Interop.Spamd.Sync;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Daemon.Parts;

/// <summary>Runs spamd's sync protocol, off the event loop.</summary>
internal sealed class SyncPart(SyncSocket socket, Health health, ILogger log) : IAsyncDisposable
{
    private readonly CancellationTokenSource stop = new();
    private readonly List<Task> running = [];

    public static IAsyncDisposable? Start(Config config, PolicyPart policy, Health health, TimeProvider time, ILogger log)
    {
        if (ReadKey(config, log) is not { } key)
            return null;
        var (targets, listen) = (config.Get(SyncSettings.To), config.Get(SyncSettings.Listen));
        var socket = new SyncSocket(targets, listen, config.Get(SyncSettings.Port), config.Get(SyncSettings.MulticastGroup));
        var sync = new SyncPart(socket, health, log);
        if (targets.Count > 0)
        {
            sync.Send(new SyncSender(socket, key, time, log), policy);
            log.Info($"sync: sending to {string.Join(", ", targets)}");
        }
        if (listen is not null)
        {
            sync.Receive(new SyncReceiver(socket, key, policy.Greylister, policy.Entries, time, log));
            log.Info($"sync: receiving on {listen}");
        }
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

    private void Send(SyncSender sender, PolicyPart policy)
    {
        policy.Greylister.Judged += sender.Tell;
        policy.Entries.Written += sender.Tell;
        health.Parts.Add(("sync", () => sender.Fault));
        health.Counters.Add(("sync_datagrams_sent", "Sync datagrams sent, one for each peer.", () => sender.Sent));
        health.Counters.Add(("sync_datagrams_unsent", "Sync datagrams that could not be sent.", () => sender.Unsent));
        Run(sender.RunAsync);
    }

    private void Receive(SyncReceiver receiver)
    {
        health.Counters.Add(("sync_datagrams_received", "Sync datagrams received, good or bad.", () => receiver.Received));
        health.Counters.Add(
            ("sync_datagrams_dropped", "Sync datagrams that were malformed or wrongly signed.", () => receiver.Dropped));
        health.Counters.Add(
            ("sync_messages_lost", "Good sync messages that the store could not take.", () => receiver.Lost));
        Run(receiver.ReceiveAsync);
        Run(receiver.ApplyAsync);
    }

    private void Run(Func<CancellationToken, Task> work) => running.Add(Task.Run(async () =>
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
