using System.CommandLine;
using Greylist.Configuration;
using Greylist.Monitoring.Report;
using Greylist.Monitoring.Status;
using Greylist.Policy;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Commands;

internal sealed class ReportCommand : Subcommand
{
    private static readonly TimeSpan Longest = TimeSpan.FromDays(30);
    private static readonly TimeSpan Shortest = TimeSpan.FromHours(23);

    private readonly Option<string> output = new("--output", "-o")
    {
        HelpName = "FILE",
        Description = "Replace this file. Without it, a pipe gets the page and a terminal a summary.",
    };

    private readonly Option<string> since = Flags.NewTime("--since", "The start, instead of up to 30 days back");
    private readonly Option<string> until = Flags.NewTime("--until", "The end, instead of now");
    private readonly Option<bool> json = JsonOutput.NewFlag();

    public ReportCommand()
        : base(
            "report",
            "Write one self-contained page of charts: what was stopped, and what it cost real mail.",
            "greylist report -o report.html --since 7d",
            [.. RunningDaemon.Settings, ListenSettings.Hostname, PolicySettings.GreyExpiry])
    {
        foreach (var (index, option) in ((Option[])[output, since, until, json]).Index())
            Options.Insert(index, option);
    }

    public override async Task<int> RunAsync(Invocation invocation)
    {
        var config = invocation.Config;
        // Without permission the report fails anyway, and a warning about the daemon would only say so twice.
        _ = PathAccess.Exists(config.HistoryPath());
        var daemon = await config.NudgeDaemonAsync(invocation.Log);
        var hostname = config.Get(ListenSettings.Hostname) ?? daemon?.Hostname ?? config.Hostname();
        var figures = await ReadFiguresAsync(
            invocation, daemon is null ? config.Get(PolicySettings.GreyExpiry) : TimeSpan.FromSeconds(daemon.GreyExpirySeconds));
        // In firewall mode nothing goes straight through the daemon, and a share of 0% would be false.
        if (figures.Total is { Straight: 0, Observed: 0 } && daemon?.HasBackend != true)
            figures = figures with { Deliveries = null };

        var path = invocation.CommandLine.GetValue(output);
        if (path is not (null or "-"))
            AtomicFile.Replace(path, Write);
        else if (path is null && Screen.IsTerminal(invocation.Output) && !invocation.CommandLine.GetValue(json))
            new Screen(invocation.Output).Show(figures, hostname);
        else
            Write(invocation.Output);
        return 0;

        void Write(TextWriter writer)
        {
            if (invocation.CommandLine.GetValue(json))
                writer.WriteJson(figures, MonitorJson.Default.ReportFigures);
            else
                writer.Write(new ReportPage(figures, hostname).Draw().ToString());
        }
    }

    private async Task<ReportFigures> ReadFiguresAsync(Invocation invocation, TimeSpan greyExpiry)
    {
        var (config, now) = (invocation.Config, invocation.Time.Now());
        var (from, to) = (invocation.ReadTime(since), invocation.ReadTime(until) ?? now);
        if (from >= to || to > now + Duration.Longest || (from ?? to) < DateTimeOffset.UnixEpoch + Longest)
            throw new UsageException("--since must be before --until, and both between 1970 and ten years from now");

        // Whole hours are counted, and one that only begins at the end is not among them.
        to = to == now ? to : to.AddTicks(-1);
        var history = new HistoryFile(config.HistoryPath());
        var counts = history.Read(HourlyCounts.HourOf(from ?? to - Longest), HourlyCounts.HourOf(to));
        if (!history.Exists)
            invocation.Log.Warn(
                $"there is no history at {config.HistoryPath()} yet, so the report is empty; is that the daemon's --db?");

        // A young history fills the page, rather than its last few columns.
        from ??= HourlyCounts.StartOf(counts.Keys.Select(key => key.Hour).Append(HourlyCounts.HourOf(to - Shortest)).Min());
        if (counts.Count > 0 && to > now - greyExpiry)
            (await CountNeverRetriedAsync(invocation, greyExpiry))?.Update(counts);
        return ReportFigures.Of(counts, from.Value, to, now - greyExpiry);
    }

    private static async Task<NeverRetried?> CountNeverRetriedAsync(Invocation invocation, TimeSpan greyExpiry)
    {
        try
        {
            await using var store = await invocation.OpenStoreAsync(onlyReading: true);
            var isRelayed = await RelayedClients.ReadAsync(invocation, store);
            return await NeverRetried.TakeAsync(store, isRelayed, greyExpiry, invocation.Time.Now(), CancellationToken.None);
        }
        catch (Exception error) when (error is StoreException or InputException)
        {
            invocation.Log.Warn($"the latest senders that never retried are not counted: {error.Message}");
            return null;
        }
    }
}
