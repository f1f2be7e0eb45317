using System.Text.Json;
using Greylist.Lists;
using Greylist.Policy;
using Greylist.Proxy.Relay;
using Greylist.Proxy.Sessions;
using Greylist.Runtime;
using Greylist.Runtime.Logging;
using Greylist.Spf;
using Greylist.Storage;

namespace Greylist.Monitoring.Status;

/// <summary>Gathers a <see cref="DaemonStatus"/> from the daemon's parts. Any thread may ask.</summary>
internal sealed class StatusReader(TrafficCounters counters, Health health, EventLoop loop, ILogger log)
{
    /// <summary>Well inside Prometheus's default scrape timeout, so that a part that hangs is reported as such.</summary>
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan ResolverPatience = TimeSpan.FromSeconds(2);

    private readonly DateTimeOffset started = loop.Time.Now();

    public required PolicyOptions Options { get; init; }

    public required IStore Store { get; init; }

    public required EntryCache Entries { get; init; }

    public required OperatorLists Lists { get; init; }

    public required DnsResolver Dns { get; init; }

    public required Backends Backends { get; init; }

    public required ConnectionTable Connections { get; init; }

    /// <summary>Throws <see cref="TimeoutException"/> if the event loop hangs.</summary>
    public async Task<DaemonStatus> ReadAsync()
    {
        var (counting, resolving) = (CountTripletsAsync(), ResolverAsync());
        var ((triplets, storeFault), resolver) = (await counting, await resolving);
        var store = new PartStatus("store", storeFault) { Harm = StoreHarm(answers: triplets is not null) };
        return await loop.InvokeAsync(() => Snapshot(triplets, [store, resolver])).WaitAsync(Patience);
    }

    /// <summary>Redis goes away for all hosts at once, and a balancer must not take them all out for that.</summary>
    private Harm StoreHarm(bool answers) => Store switch
    {
        SharedStore { CopyWorks: true } when answers => Harm.None,
        SharedStore { RedisWorks: true } when answers => Harm.Some,
        _ => Options.AdmitWhenStoreFails || Options.Observe ? Harm.Some : Harm.StopsMail,
    };

    private PartStatus PartOf(Backend backend) => new($"backend {backend.Server}", backend.Fault, backend.Remark)
    {
        Harm = Backends.All.Any(each => each.IsUp) ? Harm.Some : Harm.StopsMail,
    };

    private DaemonStatus Snapshot(long? triplets, PartStatus[] asked)
    {
        var (now, lists) = (loop.Time.Now(), Lists.Statuses.ToList());
        Dictionary<string, long> tables = new()
        {
            ["white"] = Entries.Count(EntryKind.White),
            ["trapped"] = Entries.Count(EntryKind.Trapped),
            ["spamtraps"] = Entries.Count(EntryKind.Spamtrap),
            ["domains"] = Entries.Count(EntryKind.Domain),
        };
        if (triplets is { } count)
            tables["triplets"] = count;
        return new DaemonStatus
        {
            Version = typeof(StatusReader).Assembly.GetName().Version!.ToString(3),
            ProcessId = Environment.ProcessId,
            Started = started,
            UptimeSeconds = loop.Now / 1000,
            MemoryBytes = Environment.WorkingSet,
            HasBackend = Options.CanAdmit,
            Observing = Options.Observe,
            Parts =
            [
                .. asked,
                .. Backends.All.Select(PartOf),
                .. lists.Select(list => new PartStatus($"{list.Kind} {list.Name}", list.Fault)),
                .. health.Parts.Select(part => new PartStatus(part.Part, part.Fault())),
            ],
            MaxConnections = Connections.Limit,
            Connections = Enum.GetValues<ConnectionKind>().Reverse()
                .Select(kind => (JsonNamingPolicy.SnakeCaseLower.ConvertName(kind.ToString()), Connections.Count(kind)))
                .Concat(health.Connections.Select(each => (each.Kind, each.Count())))
                .ToDictionary(),
            Tables = tables,
            Lists = [.. lists.Select(list => new ListAge(list.Kind, list.Name, list.Entries, AgeOf(list, now)))],
            Pauses = Entries.Count(EntryKind.Pause) == 0 ? [] : [.. Entries.All(EntryKind.Pause).Select(Pause.Of)],
            Verdicts = [.. counters.Verdicts.OrderBy(pair => pair.Key)
                .Select(pair => new VerdictCount(Verdict.NameOf(pair.Key.Outcome), Verdict.NameOf(pair.Key.Rule), pair.Value))],
            Deliveries = Options.CanAdmit ? counters.Deliveries : null,
            FirstContacts = counters.FirstContacts,
            Delays = new DelayHistogram(
                counters.Deliveries.AfterWait, counters.TimeWaited.TotalSeconds,
                TrafficCounters.WaitLimits.Zip(counters.WaitsWithin).ToDictionary()),
            Counters = [.. Counters()],
        };
    }

    /// <summary>A list that has never been loaded has no age.</summary>
    private static long AgeOf(ListStatus list, DateTimeOffset now) =>
        list.Modified == default ? 0 : Math.Max(0, (long)(now - list.Modified).TotalSeconds);

    private IEnumerable<Counter> Counters() =>
    [
        new("messages_handed_over", "Handed-over messages that a backend acknowledged.", counters.Delivered),
        new(
            "tarpit_seconds",
            "Time that clients have spent in the tarpit, added up.",
            Math.Floor(counters.TimeInTarpit.TotalSeconds)),
        new("early_talkers", "Clients that spoke before the greeting had ended.", counters.EarlyTalkers),
        new("connections_turned_away", "Connections that got a 421 for want of room.", counters.TurnedAway),
        new("connections_evicted", "Connections that were closed to make room for better ones.", counters.Evicted),
        new("observed_refusals", "Deferrals and tarpittings that --observe held back.", counters.Deliveries.WouldWait),
        new("dns_queries", "Questions put to the resolver.", Dns.Status.Queries),
        new("dns_failures", "Questions that got no usable answer.", Dns.Status.Failures),
        new("log_lines_dropped", "Log lines that the log's reader could not take.", (log as DaemonLogger)?.Dropped ?? 0),
        .. health.Counters.Select(counter => new Counter(counter.Name, counter.Help, counter.Value())),
    ];

    private async Task<(long? Triplets, string? Fault)> CountTripletsAsync()
    {
        try
        {
            return (await Store.CountTripletsAsync().WaitAsync(Patience), Store.Fault);
        }
        catch (Exception error) when (error is StoreException or TimeoutException)
        {
            return (null, Store.Fault ?? (error is StoreException ? error.Message : "it does not answer"));
        }
    }

    /// <summary>Any sender can make a query fail with a broken domain, so only a failed probe blames the resolver.</summary>
    private async Task<PartStatus> ResolverAsync()
    {
        using var deadline = new CancellationTokenSource(ResolverPatience);
        var fault = Dns.Status.LastQueryFailed ? await Dns.ProbeAsync(deadline.Token) : null;
        var status = Dns.Status;
        return new PartStatus("resolver", fault, status.Queries == 0 ? "not needed yet" : string.Join(", ", status.Servers));
    }
}
