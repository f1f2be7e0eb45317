using Greylist.Configuration;
using Greylist.Monitoring;
using Greylist.Monitoring.Events;
using Greylist.Proxy.Relay;
using Greylist.Proxy.Sessions;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Daemon.Parts;

/// <summary>The SMTP door and its backends. Making it binds its sockets, which may need root.</summary>
internal sealed class ProxyPart : IDisposable
{
    private readonly EventLoop loop;
    private readonly ILogger log;
    private readonly BackendOptions backendOptions;
    private readonly Listeners listeners;

    public ProxyPart(Config config, EventLoop loop, ILogger log)
    {
        (this.loop, this.log) = (loop, log);
        var fileLimit = FileLimit.Raise();
        var endpoints = config.Endpoints();
        (Options, backendOptions) = (config.ProxyOptions(fileLimit, log), config.BackendOptions(fileLimit));
        if (!config.PolicyOptions().CanAdmit)
            WarnWithoutBackend(config);
        listeners = new Listeners(endpoints);
    }

    public ProxyOptions Options { get; }

    /// <summary>Asks the backends what they offer. The door is not open yet.</summary>
    public async Task<(SmtpDoor Door, Backends Backends)> PrepareAsync(
        PolicyPart policy, TlsPart tls, IEventSink? events, TrafficCounters counters)
    {
        var backends = new Backends(backendOptions, loop, tls.Client, policy.Dns, log) { OffersTls = tls.Server is not null };
        await backends.StartAsync();
        var door = new SmtpDoor(Options, policy.Greylister, backends, counters, loop, log) { Tls = tls.Server, Events = events };
        return (door, backends);
    }

    public void Open(SmtpDoor door)
    {
        door.Open(listeners.Sockets);
        if (listeners.Sockets.Count > 0)
            log.Info($"listening on {string.Join(", ", listeners.Endpoints)}, for up to {Options.MostConnections} clients");
    }

    public void Dispose() => listeners.Dispose();

    private void WarnWithoutBackend(Config config)
    {
        log.Info("no backend is set: every client is deferred, and those that pass are left for the firewall to route");
        if (config.SourceOf(ListSettings.ExemptRecipients) != Source.Default)
            log.Warn("exempt-recipients needs a backend: without one these recipients are greylisted like any other");
        if (config.SourceOf(PolicySettings.StoreFailure) != Source.Default && config.PolicyOptions().AdmitWhenStoreFails)
            log.Warn("on-store-failure = pass needs a backend: without one unknown clients are deferred while the store fails");
        foreach (var shortcut in new[] { PolicySettings.Selective, PolicySettings.LearnDomains }.Where(config.Get))
            log.Warn($"{shortcut.Key} needs a backend: without one every unknown client waits");
    }
}
