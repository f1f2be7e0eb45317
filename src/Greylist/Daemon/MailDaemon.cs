using Greylist.Configuration;
using Greylist.Front;
using Greylist.Io;
using Greylist.Logging;
using Greylist.Policy;
using Greylist.Relay;
using Greylist.Storage;

namespace Greylist.Commands.Wiring;

/// <summary>Starts the daemon's parts in order, and stops them in reverse.</summary>
internal sealed class Daemon(Config config, TimeProvider time, ILogger log)
{
    private readonly TaskCompletionSource stop = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private Action? requestReload;

    /// <summary>Clients are being served.</summary>
    public event Action? Ready;

    /// <summary>Runs on the calling thread until <see cref="Stop"/>.</summary>
    public void Run()
    {
        using var loop = EventLoop.Create(time, config.Get(ProcessSettings.PortableIo));
        loop.Run(() => ServeAsync(loop));
    }

    /// <summary>Any thread may call this.</summary>
    public void Stop() => stop.TrySetResult();

    /// <summary>Any thread may call this.</summary>
    public void Reload() => requestReload?.Invoke();

    private async Task ServeAsync(EventLoop loop)
    {
        var fileLimit = FileLimit.Raise();
        var (endpoints, frontOptions) = (config.Endpoints(), config.FrontOptions(fileLimit, log));
        WarnWithoutBackend(config.PolicyOptions());
        var drop = PrivilegeDrop.Plan(config, log);
        using var listeners = new Listeners(endpoints);
        var vitals = new Vitals();
        var rootOnlyTls = drop?.LoadRootOnlyTls(vitals, time);
        drop?.Finish();

        await using var store = await config.OpenStoreAsync(StoreRole.Daemon, time, log);
        var policy = new PolicyParts(config, store, time, log);
        await policy.Roster.CatchUpAsync();
        using var chores = new Chores(policy, log);
        requestReload = chores.RequestReload;

        using var events = new EventParts(config, vitals, time, log);
        chores.Reloaded += events.Reopen;
        using var tls = rootOnlyTls ?? new TlsParts(config, policy.Watcher, vitals, time, log);
        var backends = new Backends(config.BackendOptions(fileLimit), loop, tls.Client, policy.Dns, log)
        {
            OffersTls = tls.Server is not null,
        };
        await backends.StartAsync();

        var front = new FrontParts
        {
            Options = frontOptions,
            Loop = loop,
            Time = time,
            Log = log,
            Policy = policy.Greylister,
            Backends = backends,
            Tls = tls.Server,
            Events = events.Sink,
        };
        var door = new FrontDoor(front);
        var parts = new DaemonParts(config, policy, front, door.Table, vitals, chores);
        await using var fetching = SpamdConfWiring.Start(parts);
        await using var firewall = FirewallWiring.Start(parts);
        await using var sync = SyncWiring.Start(parts);
        await using var monitor = MonitorWiring.Start(parts);
        door.Open(listeners.Sockets);
        log.Info($"listening on {string.Join(", ", listeners.Endpoints)}, for up to {frontOptions.MostConnections} clients");
        Ready?.Invoke();

        await stop.Task;
        log.Info("stopping");
        await door.CloseAsync(config.Get(ProcessSettings.ShutdownTimeout));
        await policy.Roster.FlushAsync();
    }

    private void WarnWithoutBackend(PolicyOptions options)
    {
        if (options.HasBackend)
            return;
        log.Info("no backend is set: every client is deferred, and those that pass are left for the firewall to route");
        if (config.Get(ListSettings.ExemptRecipients) is not null)
            log.Warn("exempt-recipients needs a backend: without one these recipients are greylisted like any other");
        if (options.AdmitWhenStoreFails && config.SourceOf(PolicySettings.StoreFailure) != Source.Default)
            log.Warn("on-store-failure = pass needs a backend: without one unknown clients are deferred while the store fails");
    }
}
