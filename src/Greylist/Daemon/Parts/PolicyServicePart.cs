using Greylist.Configuration;
using Greylist.Monitoring.Events;
using Greylist.PolicyService;
using Greylist.Proxy.Sessions;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Daemon.Parts;

/// <summary>The policy service, if the settings ask for it. Making it binds its sockets, which may need root.</summary>
/// <param name="shared">The settings that both doors follow are read once, for the SMTP door.</param>
internal sealed class PolicyServicePart(Config config, ProxyOptions shared, EventLoop loop, ILogger log) : IDisposable
{
    /// <summary>A hundred times Postfix's default_process_limit.</summary>
    private const int MostConnections = 10_000;

    private readonly PolicyListeners listeners = new(config.Get(ListenSettings.PolicyListen));
    private PolicyDoor? door;

    public void ShowIn(Health health)
    {
        if (!config.HasPolicyService())
            return;
        health.Connections.Add(("policy", () => door?.Connections ?? 0));
        health.Counters.Add(("policy_requests", "Requests to the policy service.", () => door?.Requests ?? 0));
        health.Counters.Add(
            ("policy_connections_dropped", "Policy connections closed for a limit or for bad input.", () => door?.Dropped ?? 0));
    }

    public void Open(PolicyPart policy, IEventSink? events)
    {
        if (!config.HasPolicyService())
            return;
        var options = new PolicyServiceOptions
        {
            Hostname = shared.Hostname,
            PassTime = policy.Options.PassTime,
            Observe = policy.Options.Observe,
            DeferAtData = shared.DeferAtData,
            Reject = shared.Reject,
            LowPriorityMx = shared.LowPriorityMx,
        };
        var (messages, most) = (new RecentMessages(), Math.Min(shared.MostConnections, MostConnections));
        door = new PolicyDoor(loop, most, NewResponder, log);
        door.Open(listeners.Sockets);

        foreach (var warning in config.Get(ListenSettings.PolicyListen).Select(endpoint => endpoint.Warning).OfType<string>())
            log.Warn($"policy-listen: {warning}");
        log.Info($"listening on {listeners} for policy requests, from up to {most} connections");

        Responder NewResponder() => new(options, policy.Greylister, messages, loop.Time)
        {
            Events = events,
            UserWrote = policy.Domains.Teach,
        };
    }

    public Task CloseAsync(TimeSpan limit) => door?.CloseAsync(limit) ?? Task.CompletedTask;

    public void Dispose() => listeners.Dispose();
}
