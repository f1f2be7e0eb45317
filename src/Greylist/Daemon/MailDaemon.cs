using Greylist.Configuration;
using Greylist.Daemon.Parts;
using Greylist.Monitoring;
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
        // What may need root comes first.
        var drop = PrivilegeDrop.Plan(config, log);
        using var proxy = new ProxyPart(config, loop, log);
        using var policyService = new PolicyServicePart(config, proxy.Options, loop, log);
        using var keys = drop?.StartKeyReader() ?? new KeyReader();
        drop?.Finish();

        var (health, counters) = (new Health(), new TrafficCounters());
        await using var store = await config.OpenStoreAsync(StoreRole.Daemon, time, log);
        var policy = new PolicyPart(config, store, time, log, config.LastGoodCopies(saves: true, log));
        policy.Greylister.Judged += (_, verdict) => counters.Count(verdict);
        policy.Greylister.Judged += (attempt, verdict) => log.Info(DecisionLine.Of(attempt, verdict));
        await policy.Entries.CatchUpAsync();
        using var housekeeping = new Housekeeping(policy, log);
        requestReload = housekeeping.RequestReload;

        using var events = new EventPart(config, health, time, log);
        housekeeping.Reloaded += events.Reopen;
        using var tls = new TlsPart(config, keys, policy.Watcher, health, time, log);
        var (door, backends) = await proxy.PrepareAsync(policy, tls, events.Sink, counters);
        await using var dnsLists = DnsListPart.Start(policy.DnsLists, health, log);
        await using var fetching = SpamdConfPart.Start(policy.Lists.SpamdLists, housekeeping, log);
        await using var firewall = FirewallPart.Start(config, policy, health, time, log);
        await using var sync = SyncPart.Start(config, policy, health, time, log);
        policyService.ShowIn(health);
        var status = MonitorPart.NewStatusReader(policy, backends, door.Table, counters, health, loop, log);
        await using var monitor = new MonitorPart(config, policy, status, loop, log).Start(counters, health);

        proxy.Open(door);
        policyService.Open(policy, events.Sink);
        Ready?.Invoke();

        await stop.Task;
        log.Info("stopping");
        var grace = config.Get(ProcessSettings.ShutdownTimeout);
        await Task.WhenAll(door.CloseAsync(grace), policyService.CloseAsync(grace));
        await policy.Entries.FlushAsync();
    }
}
