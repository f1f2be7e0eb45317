using Greylist.Configuration;
using Greylist.Lists;
using Greylist.Monitoring.Explain;
using Greylist.Policy;
using Greylist.Policy.DnsLists;
using Greylist.Runtime;
using Greylist.Spf;

namespace Greylist.Daemon.Parts;

/// <summary>
/// The policy with all that it consults, put together alike for the daemon and for the commands that explain it.
/// </summary>
internal sealed class PolicyPart
{
    /// <param name="copies">Without them, a bad list file is an <see cref="InputException"/>.</param>
    public PolicyPart(Config config, IStore store, TimeProvider time, ILogger log, LastGoodCopies? copies = null)
    {
        (Options, Store) = (config.PolicyOptions(), store);
        Lists = new OperatorLists(config.ListOptions(), Watcher, log, SpamdConfPart.Open(config, time, log, copies), copies);
        Entries = new EntryCache(store, time);
        Domains = new OutgoingDomains(Options, Entries, time);
        Dns = new DnsResolver(config.Get(PolicySettings.Resolver), time);
        DnsLists = new DnsListSet(Options.DnsLists, Dns, time);
        Greylister = new Greylister(Options, Lists, Entries, store, new PolicyDns(Dns, config.WidthGuard(), DnsLists), time);
    }

    public PolicyOptions Options { get; }

    public FileWatcher Watcher { get; } = new();

    public OperatorLists Lists { get; }

    public IStore Store { get; }

    /// <summary>Empty until it is loaded.</summary>
    public EntryCache Entries { get; }

    public OutgoingDomains Domains { get; }

    public DnsResolver Dns { get; }

    public DnsListSet DnsLists { get; }

    public Greylister Greylister { get; }

    public Explainer NewExplainer(TimeProvider time) => new(Greylister, Options, Lists, Entries, Store, time);
}
