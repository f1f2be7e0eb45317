using Greylist.Configuration;
using Greylist.Firewall;
using Greylist.Runtime;

namespace Greylist.Daemon.Parts;

/// <summary>
/// Keeps the firewall's tables while the daemon runs. They stay in place when it stops, so that good mail still flows.
/// </summary>
internal static class FirewallPart
{
    public static IAsyncDisposable? Start(Config config, PolicyPart policy, Health health, TimeProvider time, ILogger log)
    {
        var kind = config.Get(FirewallSettings.Kind);
        if (kind == FirewallKind.None)
            return null;

        var tables = Tables(config);
        var learning = policy.Options.BlocklistOnly ? Learning.None : config.Get(FirewallSettings.Learn);
        var command = new FirewallCommand(
            config.Get(FirewallSettings.Command) ?? FirewallCommand.Find(kind == FirewallKind.Pf ? "pfctl" : "nft"),
            FirewallCommand.TimeLimit);
        IFirewall firewall = kind == FirewallKind.Pf ? new Pf(command, tables, learning != Learning.None) : new Nftables(command);

        var (mostEntries, interval) = (config.Get(FirewallSettings.MaxEntries), config.Get(FirewallSettings.CheckInterval));
        var keepers = Array.ConvertAll(
            tables, table => new TableKeeper(firewall, table, Content(table, policy, time), mostEntries, log));
        var learner = new ContactLearner(learning, policy.Entries, policy.Options.WhiteExpiry, time, log);
        var watch = new FirewallWatch(firewall, keepers, learner.LearnAsync, interval, log);
        health.Parts.Add(
            ("firewall", () => keepers.Select(keeper => keeper.Fault).OfType<string>().FirstOrDefault() ?? watch.Fault));
        health.Counters.Add(
            ("firewall_loads", "Tables loaded into the firewall.", () => keepers.Sum(keeper => keeper.Loads)));
        var steps = keepers.Select(keeper => (BackgroundLoops.Step)(_ => keeper.StepAsync())).Append(watch.StepAsync);
        return new BackgroundLoops("firewall", log, steps);
    }

    /// <summary>Without a nospamd file of ours, that table may be one that pf.conf or spfwalk fills.</summary>
    private static FirewallTable[] Tables(Config config) =>
    [
        .. (config.Get(FirewallSettings.Tables) is { Count: > 0 } chosen ? chosen.Distinct() : Enum.GetValues<FirewallTable>())
            .Where(table => table != FirewallTable.Nospamd || config.Get(ListSettings.Nospamd).Count > 0),
    ];

    private static Func<AddressSet?> Content(FirewallTable table, PolicyPart policy, TimeProvider time)
    {
        var (entries, store) = (policy.Entries, policy.Store);
        var content = new TableContent(table, entries, policy.Lists, time);
        // A store that has been down since the start must not empty the white table, nor a new copy that stands in for Redis.
        return () => table == FirewallTable.White && (!entries.IsLoaded || (entries.Version == 0 && store.Fault is not null))
            ? null
            : content.Read();
    }
}
