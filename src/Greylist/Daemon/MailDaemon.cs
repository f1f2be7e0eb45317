using Greylist.Configuration;
using Greylist.Daemon.Parts;
using Greylist.Monitoring;
using Greylist.Monitoring.Status;
using Greylist.Policy;
using Greylist.Proxy.Relay;
using Greylist.Proxy.Sessions;
using Greylist.Proxy.Tls;
using Greylist.Runtime;
using Greylist.Runtime.Logging;
using Greylist.Storage.Sqlite;

namespace Greylist.Daemon;

/// <summary>Starts the daemon's parts in order, and stops them in reverse.</summary>
internal sealed class MailDaemon(Config config, TimeProvider time, ILogger log)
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
        var (endpoints, proxyOptions) = (config.Endpoints(), config.ProxyOptions(fileLimit, log));
        WarnWithoutBackend(config.PolicyOptions());
        var drop = PrivilegeDrop.Plan(config, log);
        using var listeners = new Listeners(endpoints);
        using var policyService = new PolicyServicePart(config, proxyOptions, loop, log);
        var health = new Health();
        using var keys = drop?.StartKeyReader() ?? new KeyReader();
        drop?.Finish();

        await using var store = await config.OpenStoreAsync(StoreRole.Daemon, time, log);
        var policy = new PolicyPart(config, store, time, log, config.LastGoodCopies(saves: true, log));
        await policy.Entries.CatchUpAsync();
        using var housekeeping = new Housekeeping(policy, log);
        requestReload = housekeeping.RequestReload;

        using var events = new EventPart(config, health, time, log);
        housekeeping.Reloaded += events.Reopen;
        using var tls = new TlsPart(config, keys, policy.Watcher, health, time, log);
        var backends = new Backends(config.BackendOptions(fileLimit), loop, tls.Client, policy.Dns, log)
        {
            OffersTls = tls.Server is not null,
        };
        await backends.StartAsync();

        var counters = new TrafficCounters();
        policy.Greylister.Judged += (attempt, verdict) =>
        {
            counters.Count(verdict);
            log.Info(DecisionLine.Of(attempt, verdict));
        };
        var door = new SmtpDoor(proxyOptions, policy.Greylister, backends, counters, loop, log)
        {
            Tls = tls.Server,
            Events = events.Sink,
        };
        var status = new StatusReader(counters, health, loop, log)
        {
            Options = policy.Options,
            Store = policy.Store,
            Entries = policy.Entries,
            Lists = policy.Lists,
            Dns = policy.Dns,
            Backends = backends,
            Connections = door.Table,
        };
        await using var fetching = SpamdConfPart.Start(policy.Lists.SpamdLists, housekeeping, log);
        await using var firewall = FirewallPart.Start(config, policy, health, time, log);
        await using var sync = SyncPart.Start(config, policy, health, time, log);
        policyService.ShowIn(health);
        await using var monitor = new MonitorPart(config, policy, status, loop, log).Start(counters, health);
        door.Open(listeners.Sockets);
        if (endpoints.Count > 0)
            log.Info($"listening on {string.Join(", ", listeners.Endpoints)}, for up to {proxyOptions.MostConnections} clients");
        policyService.Open(policy, events.Sink);
        Ready?.Invoke();

        await stop.Task;
        log.Info("stopping");
        var grace = config.Get(ProcessSettings.ShutdownTimeout);
        await Task.WhenAll(door.CloseAsync(grace), policyService.CloseAsync(grace));
        await policy.Entries.FlushAsync();
    }

    private void WarnWithoutBackend(PolicyOptions options)
    {
        if (options.CanAdmit)
            return;
        log.Info("no backend is set: every client is deferred, and those that pass are left for the firewall to route");
        if (config.Get(ListSettings.ExemptRecipients) is not null)
            log.Warn("exempt-recipients needs a backend: without one these recipients are greylisted like any other");
        if (options.AdmitWhenStoreFails && config.SourceOf(PolicySettings.StoreFailure) != Source.Default)
            log.Warn("on-store-failure = pass needs a backend: without one unknown clients are deferred while the store fails");
    }
}
