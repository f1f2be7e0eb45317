using Greylist.Configuration;
using Greylist.Lists;
using Greylist.Policy;
using Greylist.Spf;

namespace Greylist.Commands.Wiring;

/// <summary>
/// The policy with all that it consults, put together alike for the daemon and for the commands that explain it.
/// </summary>
internal sealed class PolicyParts
{
    public PolicyParts(Config config, IStore store, TimeProvider time, ILogger log)
    {
        (Options, Store) = (config.PolicyOptions(), store);
        Lists = new OperatorLists(config.ListOptions(), Watcher, log, SpamdConfWiring.Open(config, time, log));
        Roster = new Roster(store, time);
        Dns = new DnsResolver(config.Get(PolicySettings.Resolver), time);
        Greylister = new Greylister(Options, Lists, Roster, store, new SenderCheck(Dns, config.WidthGuard()), time);
    }

    public PolicyOptions Options { get; }

    public FileWatcher Watcher { get; } = new();

    public OperatorLists Lists { get; }

    public IStore Store { get; }

    /// <summary>Empty until it is loaded.</summary>
    public Roster Roster { get; }

    public DnsResolver Dns { get; }

    public Greylister Greylister { get; }
}
