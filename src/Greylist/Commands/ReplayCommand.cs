using System.CommandLine;
using Greylist.Configuration;
using Greylist.Daemon.Parts;
using Greylist.Lists;
using Greylist.Monitoring.Explain;
using Greylist.Monitoring.Replay;
using Greylist.Monitoring.Status;
using Greylist.Runtime;
using Greylist.Spf;
using Greylist.Storage.Sqlite;

namespace Greylist.Commands;

internal sealed class ReplayCommand : Subcommand
{
    private const int MostRows = 20;

    private const string WithoutDns =
        "DNS: no resolver was asked, so no client passes SPF, is on a DNS list, or has a reverse name that the log lacks.";

    private readonly EventFiles files;
    private readonly Option<bool> noDns = new("--no-dns") { Description = "Ask no resolver, so that no client passes SPF." };
    private readonly Option<bool> all = new("--all") { Description = $"List every envelope, not only {MostRows} of each kind." };
    private readonly Option<bool> json = JsonOutput.NewFlag();

    private readonly Option<string> assumeRetry = new("--assume-retry")
    {
        HelpName = "DURATION",
        Description = "Take senders whose mail the log accepted to retry this often, 1m or more.",
    };

    public ReplayCommand()
        : base(
            "replay",
            "Run recorded events through the policy under other settings. The live store is never opened.",
            "greylist replay /var/log/greylist/events.log --selective --learn-domains",
            [
                .. PolicySettings.Group.Settings
                    .Except([PolicySettings.Observe, PolicySettings.DeferPoint, PolicySettings.StoreFailure]),
                .. ListSettings.Group.Settings,
                StoreSettings.Database, StoreSettings.MaxTriplets, StoreSettings.MaxTripletsPerNetwork,
            ]) => files = new EventFiles(this, assumeRetry, noDns, all, json);

    public override async Task<int> RunAsync(Invocation invocation)
    {
        var (line, config, clock) = (invocation.CommandLine, invocation.Config, new RecordedClock());
        TimeSpan? interval = line.GetValue(assumeRetry) is { } text ? Flags.Read(assumeRetry, text, ReadInterval) : null;
        var (log, events) = files.Read(invocation);
        // A replay supposes a backend, so it also takes the settings that would be void without one.
        var options = config.PolicyOptions() with
        {
            CanAdmit = true,
            Observe = false,
            Selective = config.Get(PolicySettings.Selective),
        };
        var fetched = SpamdConfPart.Open(config, invocation.Time, invocation.Log);
        var lists = new OperatorLists(config.ListOptions(), new FileWatcher(), invocation.Log, fetched);
        var resolver = new DnsResolver(config.Get(PolicySettings.Resolver), TimeProvider.System);
        var dns = line.GetValue(noDns) ? null : new ReplayDns(resolver, config.WidthGuard(), options.DnsLists, invocation.Time);
        if (dns is not null)
            await dns.TestListsAsync();

        await using var store = new SqliteStore(SqliteFile.InMemory, StoreRole.Command, config.RowCaps(), clock, invocation.Log);
        var policy = new ReplayPolicy(options, lists, store, dns, clock);
        var result = await new LogReplay(policy, config.Get(PolicySettings.LowPriorityMx), interval).RunAsync(events);
        result = result with { Caveats = [.. result.Caveats, .. Caveats(dns, log.BadLines)] };

        if (line.GetValue(json))
            invocation.Output.WriteJson(result, MonitorJson.Default.ReplayResult);
        else
            new Screen(invocation.Output).Show(result, line.GetValue(all) ? int.MaxValue : MostRows);
        return 0;
    }

    private static TimeSpan ReadInterval(string text) =>
        Duration.Parse(text) is { TotalMinutes: >= 1 } interval
            ? interval
            : throw new FormatException("the interval must be 1m or more");

    private static IEnumerable<string> Caveats(ReplayDns? dns, long badLines)
    {
        foreach (var caveat in dns?.Caveats() ?? [WithoutDns])
            yield return caveat;
        if (badLines > 0)
            yield return $"Whatever was in {Screen.Count(badLines, "line")} that could not be read.";
    }
}
