using Greylist.Proxy.Smtp;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Proxy.Relay;

/// <summary>One mail server and what probes have shown of it. Clients are sent only to one whose last probe passed.</summary>
internal sealed class Backend(HostAndPort server, BackendProbe probe, BackendOptions options, EventLoop loop, ILogger log)
{
    private static readonly TimeSpan HealthyInterval = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan FaultyInterval = TimeSpan.FromSeconds(5);

    private readonly Alarm alarm = new(log, $"backend {server}");
    private Task<BackendException?>? probing;
    private long probedAt;
    private long nextConfirmation;

    public event Action? Probed;

    public HostAndPort Server => server;

    public string? Fault => alarm.Fault;

    public bool IsUsable { get; private set; }

    /// <summary>From the last probe that passed, and kept while the backend is down.</summary>
    public Extensions? Extensions { get; private set; }

    public bool IsProbeDue => probing is not { IsCompleted: false }
        && loop.Now - probedAt >= (IsUsable ? HealthyInterval : FaultyInterval).TotalMilliseconds;

    /// <summary>The fault, if there is one. Callers at the same time share one probe.</summary>
    public Task<BackendException?> ProbeAsync() => probing is { IsCompleted: false } ? probing : probing = RunProbeAsync();

    /// <summary>
    /// Whether a probe passes now. A client can ask for this at will, so it is false when asked again too soon.
    /// </summary>
    public async Task<bool> ConfirmAsync()
    {
        if (loop.Now < nextConfirmation)
            return false;
        nextConfirmation = loop.After(FaultyInterval);
        return await ProbeAsync() is null;
    }

    /// <summary>It may come back as another server, so it is probed before its next use.</summary>
    public void Suspect() => IsUsable = false;

    private async Task<BackendException?> RunProbeAsync()
    {
        try
        {
            var tryRelaying = options is { Identity: BackendIdentity.None, SkipRelayCheck: false };
            Extensions = await probe.RunAsync(server, options.ProbeClient, tryRelaying);
            IsUsable = true;
            alarm.Clear();
            Probed?.Invoke();
            return null;
        }
        catch (BackendException error)
        {
            IsUsable = false;
            alarm.Raise(error.Message);
            return error;
        }
        finally
        {
            probedAt = loop.Now;
        }
    }
}
