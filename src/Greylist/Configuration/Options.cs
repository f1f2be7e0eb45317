using Greylist.Lists;
using Greylist.Policy;
using Greylist.Policy.DnsLists;
using Greylist.Proxy.Relay;
using Greylist.Proxy.Sessions;
using Greylist.Runtime.Logging;
using Greylist.Spf;

namespace Greylist.Configuration;

/// <summary>Turns settings into each part's options, and checks the settings that depend on one another.</summary>
internal static class Options
{
    /// <summary>For the database, lists, DNS queries, listeners and the runtime.</summary>
    private const int SpareDescriptors = 200;

    public static string Hostname(this Config config) => config.Get(ListenSettings.Hostname) ?? System.Net.Dns.GetHostName();

    public static bool HasBackend(this Config config) => config.Get(BackendSettings.Backend).Count > 0;

    public static bool HasPolicyService(this Config config) => config.Get(ListenSettings.PolicyListen).Count > 0;

    /// <summary>Whether a door can let mail through.</summary>
    public static bool CanAdmit(this Config config) => config.HasBackend() || config.HasPolicyService();

    /// <summary>
    /// The SMTP ports. spamd's <c>-l</c> and <c>-p</c> each replace their half of the endpoints that a weaker source gave.
    /// </summary>
    public static IReadOnlyList<Endpoint> Endpoints(this Config config)
    {
        var (endpoints, source) = (config.Get(ListenSettings.Listen), config.SourceOf(ListenSettings.Listen));
        var addresses = config.SourceOf(ListenSettings.ListenAddress) >= source ? config.Get(ListenSettings.ListenAddress) : [];
        var port = config.SourceOf(ListenSettings.Port) >= source ? config.Get(ListenSettings.Port) : null;
        var isDefault = source == Source.Default && addresses.Count == 0 && port is null;
        if (config.HasPolicyService() && (isDefault || endpoints.Count == 0))
            return [];
        if (endpoints.Count == 0)
            throw new UsageException("listen is empty; give at least one ADDR:PORT, or set policy-listen");
        if (source != Source.Default
            && (config.SourceOf(ListenSettings.ListenAddress) == source || config.SourceOf(ListenSettings.Port) == source))
            throw new UsageException("give either listen, or address (-l) and port (-p), but not both");
        return [.. endpoints
            .SelectMany(
                endpoint => addresses.DefaultIfEmpty(endpoint.Address),
                (endpoint, address) => new Endpoint(address, port ?? endpoint.Port))
            .Distinct()];
    }

    public static PolicyOptions PolicyOptions(this Config config)
    {
        var options = new PolicyOptions
        {
            PassTime = Timing(PolicySettings.PassTime, timings => timings.PassTime),
            GreyExpiry = Timing(PolicySettings.GreyExpiry, timings => timings.GreyExpiry),
            WhiteExpiry = Timing(PolicySettings.WhiteExpiry, timings => timings.WhiteExpiry),
            TrapExpiry = config.Get(PolicySettings.TrapExpiry),
            PrefixV4 = config.Get(PolicySettings.PrefixV4),
            PrefixV6 = config.Get(PolicySettings.PrefixV6),
            CanAdmit = config.CanAdmit(),
            AdmitWhenStoreFails = config.Get(PolicySettings.StoreFailure) == OnStoreFailure.Pass,
            Observe = config.Get(PolicySettings.Observe),
            BlocklistOnly = config.Get(PolicySettings.BlocklistOnly),
            LearnDomains = config.Get(PolicySettings.LearnDomains),
            Selective = config.Get(PolicySettings.Selective) && (config.HasBackend() || config.HasPolicyService()),
            DnsLists = [.. config.Get(PolicySettings.Dnsbl).SelectMany(sites => sites)],
            DnsblThreshold = config.Get(PolicySettings.DnsblThreshold),
        };
        if (options.DnsLists.DistinctBy(site => site.Zone).Count() > DnsListSet.MostZones)
            throw new UsageException($"dnsbl: there are more than the limit of {DnsListSet.MostZones} zones");
        if (options.GreyExpiry <= options.PassTime)
        {
            throw new UsageException(
                $"greyexp ({Duration.Format(options.GreyExpiry)}) must be longer "
                + $"than passtime ({Duration.Format(options.PassTime)}), or no retry could ever pass");
        }
        return options is { Observe: true, CanAdmit: false }
            ? throw new UsageException("observe needs a backend or policy-listen: without them every client is deferred")
            : options;

        TimeSpan Timing(Setting<TimeSpan> setting, Func<Timings, TimeSpan> pick) =>
            config.SourceOf(PolicySettings.SpamdTimings) > config.SourceOf(setting)
                ? pick(config.Get(PolicySettings.SpamdTimings)!)
                : config.Get(setting);
    }

    public static WidthGuard WidthGuard(this Config config) => new()
    {
        ShortestV4 = config.Get(PolicySettings.SpfWidestV4),
        ShortestV6 = config.Get(PolicySettings.SpfWidestV6),
        TotalV4 = config.Get(PolicySettings.SpfTotalV4),
    };

    public static ListOptions ListOptions(this Config config) => new()
    {
        Nospamd = config.Get(ListSettings.Nospamd),
        Blocklists = config.Get(ListSettings.Blocklist),
        BlocklistMessage = config.Get(ListSettings.BlocklistMessage),
        Domains = config.Get(ListSettings.Domains),
        ExemptClients = config.Get(ListSettings.ExemptClients),
        ExemptRecipients = config.Get(ListSettings.ExemptRecipients),
        AllowedDomains = config.Get(ListSettings.AllowedDomains),
        ExemptRoles = !config.Get(ListSettings.GreylistPostmaster),
    };

    public static BackendOptions BackendOptions(this Config config, int fileLimit) => new()
    {
        Servers = config.Get(BackendSettings.Backend),
        Identity = config.Get(BackendSettings.Identity),
        SkipRelayCheck = config.Get(BackendSettings.SkipRelayCheck),
        Hostname = config.Hostname(),
        ProbeClient = config.Get(BackendSettings.ProbeAddress),
        ForeignRecipient = config.Get(BackendSettings.RelayCheckRecipient),
        Timeout = config.Get(BackendSettings.Timeout),
        MostConnections = Math.Min(config.Get(BackendSettings.MaxConnections) ?? Math.Min(500, fileLimit / 8), fileLimit / 2),
        MostPerClient = config.Get(BackendSettings.MaxPerClient),
    };

    public static ProxyOptions ProxyOptions(this Config config, int fileLimit, ILogger log)
    {
        var forBackends = config.HasBackend() ? config.BackendOptions(fileLimit).MostConnections : 0;
        var room = Math.Max(8, fileLimit - Math.Min(SpareDescriptors, fileLimit / 4) - forBackends);
        var wanted = config.Get(ListenSettings.MaxConnections) ?? Math.Min(room, 100_000);
        var tarpitted = config.Get(TarpitSettings.MaxTarpitted);
        if (tarpitted > wanted && config.SourceOf(ListenSettings.MaxConnections) != Source.Default)
            throw new UsageException($"max-tarpitted (-B {tarpitted}) cannot be more than max-connections (-c {wanted})");
        if (wanted > room)
            log.Warn($"max-connections is lowered from {wanted} to {room}, to fit the limit of {fileLimit} open files");

        var most = Math.Min(wanted, room);
        return new ProxyOptions
        {
            Hostname = config.Hostname(),
            Banner = config.Get(ListenSettings.Banner),
            Stutter = config.Get(PolicySettings.Observe) ? TimeSpan.Zero : config.Get(TarpitSettings.Stutter),
            ByteDelay = config.Get(TarpitSettings.ByteDelay),
            DeferAtData = config.Get(PolicySettings.DeferPoint) == DeferAt.Data,
            PassTime = config.PolicyOptions().PassTime,
            Observe = config.Get(PolicySettings.Observe) && config.HasBackend(),
            MostConnections = most,
            MostTarpitted = Math.Min(tarpitted ?? (int)(most * 9L / 10), most),
            MostPerAddress = config.Get(ListenSettings.MaxPerAddress),
            Reject = config.Get(TarpitSettings.Reject)
                && !(config.Get(TarpitSettings.Tempfail)
                    && config.SourceOf(TarpitSettings.Tempfail) >= config.SourceOf(TarpitSettings.Reject)),
            TarpitWindow = config.Get(TarpitSettings.Window),
            Verbose = config.Get(ProcessSettings.Verbose),
            LowPriorityMx = config.Get(PolicySettings.LowPriorityMx),
            Balancers = AddressSet.Of(config.Get(ListenSettings.AcceptProxyFrom)),
        };
    }
}
