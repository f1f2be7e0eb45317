using Greylist.Proxy.Smtp;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Proxy.Relay;

/// <summary>
/// One mail server, and what sessions and probes have shown of it. Two questions are kept apart. Whether it works decides
/// what <c>status</c> shows and which backend is tried first. Whether it is safe decides if a client may be sent to it.
/// </summary>
internal sealed class Backend(HostAndPort server, BackendProbe probe, BackendOptions options, EventLoop loop, ILogger log)
{
    private static readonly TimeSpan HealthyInterval = TimeSpan.FromMinutes(5);
    private static readonly TimeSpan FaultyInterval = TimeSpan.FromMinutes(1);

    /// <summary>For probes that reach nobody, and so count against no limit of the backend's.</summary>
    private static readonly TimeSpan DownInterval = TimeSpan.FromSeconds(5);

    private static readonly TimeSpan SafeFor = TimeSpan.FromMinutes(1);

    private readonly Alarm alarm = new(log, $"backend {server}");
    private readonly Alarm tlsAlarm = new(log, $"backend {server}: STARTTLS");
    private Task<BackendException?>? probing;
    private BackendException? probeFailure;
    private bool servedSinceProbe;
    private long safeUntil;
    private long nextProbe;
    private long nextConfirmation;

    /// <summary><see cref="Extensions"/> has been set.</summary>
    public event Action? Heard;

    public HostAndPort Server => server;

    public string? Fault => alarm.Fault ?? (tlsAlarm.Fault is { } fault ? $"STARTTLS: {fault}" : null);

    /// <summary>Whether it takes mail, if only without TLS.</summary>
    public bool IsUp => alarm.Fault is null;

    /// <summary>Set while it works for clients but not for our probe.</summary>
    public string? Remark { get; private set; }

    /// <summary>From its EHLO reply inside TLS, where it has TLS. They are kept while it is down.</summary>
    public Extensions? Extensions { get; private set; }

    public bool OffersTls { get; private set; }

    /// <summary>Whether it asks clients for a certificate. Null until a probe or a session has done TLS with it.</summary>
    public bool? AsksForCertificate { get; private set; }

    public bool IsProbeDue => probing is not { IsCompleted: false } && loop.Now >= nextProbe;

    /// <summary>Whether the last probe left it open that the backend works, and is safe, for other clients.</summary>
    private bool ProbeLeftItOpen => options.Identity != BackendIdentity.None
        && probeFailure is not (null or UnreachableBackendException or OpenRelayException);

    /// <summary>The failure, if there is one. Callers at the same time share one probe.</summary>
    public Task<BackendException?> ProbeAsync(bool tryTls = true) =>
        probing is { IsCompleted: false } ? probing : probing = RunProbeAsync(tryTls);

    /// <summary>
    /// The open-relay guard: a client is sent to a backend only if a recent visit found it safe, or if the client's own
    /// session will be such a visit. Where our probe is turned away, a visit in the client's name takes its place.
    /// </summary>
    /// <param name="checksItself">We will say EHLO in the client's name, and read the reply.</param>
    public async Task<bool> IsSafeAsync(Address client, bool checksItself)
    {
        if (loop.Now < safeUntil || (checksItself && probeFailure is not OpenRelayException))
            return true;
        if (!ProbeLeftItOpen && await ProbeAsync(tryTls: probeFailure is not null) is null)
            return true;
        if (!ProbeLeftItOpen)
            return false;
        var isUnknown = Extensions is null;
        var offer = await probe.RunAsync(server, client, tryRelaying: false, tryTls: isUnknown);
        FoundSafe();
        if (isUnknown)
            Hear(offer);
        return true;
    }

    /// <summary>
    /// Whether a probe passes now. A client can ask for this at will, so it is false when asked again too soon.
    /// </summary>
    public async Task<bool> ConfirmAsync()
    {
        if (loop.Now < nextConfirmation)
            return false;
        nextConfirmation = loop.After(DownInterval);
        return await ProbeAsync(tryTls: false) is null;
    }

    /// <summary>It has taken a real client, which is better evidence than any probe.</summary>
    public void Served(BackendLink link, bool checkedItself)
    {
        servedSinceProbe = true;
        alarm.Clear();
        if (link.IsSecure)
        {
            tlsAlarm.Clear();
            AsksForCertificate = link.AskedForCertificate;
        }
        if (!checkedItself)
            return;
        FoundSafe();
        // Otherwise the probe's are kept, since a backend may offer each client something else.
        if (probeFailure is not null && (link.IsSecure || Extensions is null))
            Hear(link.Extensions, link.IsSecure || link.Extensions.Has("STARTTLS"));
    }

    /// <summary>It has failed a real client. Having turned that client away says nothing about the next.</summary>
    public void Failed(BackendException error)
    {
        if (error.IsAboutClient)
            return;
        nextProbe = Math.Min(nextProbe, loop.After(error is BackendTlsException ? FaultyInterval : DownInterval));
        if (error is BackendTlsException)
        {
            tlsAlarm.Raise(error.Message);
            return;
        }
        // It may come back as another server.
        (safeUntil, servedSinceProbe) = (0, false);
        if (error is UnreachableBackendException)
            alarm.Raise(error.Message);
    }

    /// <summary>
    /// A visit in a client's name counts against that client's rate limit, so there are few of them under PROXY v2,
    /// whose header makes a server that does not expect it hang up.
    /// </summary>
    private void FoundSafe() =>
        safeUntil = loop.After(ProbeLeftItOpen && options.Identity == BackendIdentity.ProxyV2 ? HealthyInterval : SafeFor);

    private void Hear(Offer offer)
    {
        if (offer.TlsFault is { } fault)
            tlsAlarm.Raise(fault);
        else
            tlsAlarm.Clear();
        AsksForCertificate = offer.AsksForCertificate;
        Hear(offer.Extensions, offer.HasTls);
    }

    private void Hear(Extensions extensions, bool offersTls)
    {
        (Extensions, OffersTls) = (extensions, offersTls);
        Heard?.Invoke();
    }

    private async Task<BackendException?> RunProbeAsync(bool tryTls)
    {
        try
        {
            var tryRelaying = options is { Identity: BackendIdentity.None, SkipRelayCheck: false };
            var offer = await probe.RunAsync(server, options.ProbeClient, tryRelaying, tryTls);
            (probeFailure, Remark) = (null, null);
            FoundSafe();
            alarm.Clear();
            if (!tryTls)
                return null;
            Hear(offer);
        }
        catch (BackendException error)
        {
            Blame(error, await probe.IsOnlyUnwelcomeAsync(server, options.ProbeClient, error));
        }
        servedSinceProbe = false;
        nextProbe = loop.After(
            probeFailure is UnreachableBackendException ? DownInterval : Fault is null ? HealthyInterval : FaultyInterval);
        return probeFailure;
    }

    private void Blame(BackendException error, bool onlyUnwelcome)
    {
        probeFailure = error;
        if (!ProbeLeftItOpen || !(onlyUnwelcome || servedSinceProbe))
        {
            (safeUntil, Remark) = (0, null);
            alarm.Raise(error.Message);
            return;
        }
        alarm.Clear();
        if (Remark is null)
            log.Warn($"backend {server}: {error.Message}; only our probe is turned away, so clients are still sent there");
        Remark = $"only our probe is turned away: {error.Message}";
    }
}
