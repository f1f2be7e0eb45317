using System.CommandLine;
using Greylist.Configuration;
using Greylist.Monitoring.Explain;
using Greylist.Monitoring.Replay;
using Greylist.Monitoring.Status;
using Greylist.Runtime;

namespace Greylist.Commands;

internal sealed class StatusCommand : Subcommand
{
    private readonly Option<bool> json = JsonOutput.NewFlag();

    public StatusCommand()
        : base(
            "status",
            "Ask the running daemon about its connections, tables, verdicts and parts.",
            "greylist status --config /etc/greylist/greylist.toml",
            RunningDaemon.Settings) => Add(json);

    public override async Task<int> RunAsync(Invocation invocation)
    {
        var answer = await invocation.Config.AskDaemonAsync(new DaemonRequest { Status = true });
        var status = answer?.Status ?? throw new InputException(
            $"no daemon answers at {invocation.Config.StatusSocketPath()}; "
            + "start it (systemctl start greylist), or give the --config or --db of the one that runs");
        if (invocation.CommandLine.GetValue(json))
            invocation.Output.WriteJson(status, MonitorJson.Default.DaemonStatus);
        else
            new Screen(invocation.Output).Show(status);
        return 0;
    }
}
