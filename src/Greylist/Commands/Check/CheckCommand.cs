using System.CommandLine;
using System.Text.Json.Nodes;
using Greylist.Configuration;
using Greylist.Monitoring.Checks;
using Greylist.Runtime;

namespace Greylist.Commands.Check;

internal sealed class CheckCommand : Subcommand
{
    private readonly Option<string[]> gateways = new("--gateway")
    {
        HelpName = "ADDR",
        Description = "An address as which a NAT or container might show clients, and which the backend must not trust. "
            + "Repeatable. Without it, this host's gateways and common ones.",
    };

    private readonly Option<string> oldestList = new("--max-list-age")
    {
        HelpName = "DURATION",
        Description = "Warn of an address table that is older.",
        DefaultValueFactory = _ => "7d",
    };

    private readonly Option<bool> startOnly = new("--start-only")
    {
        Description = "Try only what would keep the daemon from starting, as before a restart.",
    };

    private readonly Option<bool> json = JsonOutput.NewFlag();

    public CheckCommand() : base(
        "check",
        "Try a set-up before it goes live. It takes the flags of serve, sends no mail, and leaves a running daemon alone.",
        "greylist check --config /etc/greylist/greylist.toml",
        AllSettings.Each)
    {
        Options.Insert(1, gateways);
        Options.Insert(2, oldestList);
        Options.Insert(3, startOnly);
        Options.Insert(4, json);
    }

    public override async Task<int> RunAsync(Invocation invocation)
    {
        var (commandLine, output) = (invocation.CommandLine, invocation.Output);
        var check = new SiteCheck(
            invocation,
            Flags.Read(oldestList, commandLine.GetRequiredValue(oldestList), Duration.Parse),
            commandLine.GetValue(gateways) is [_, ..] named
                ? Array.ConvertAll(named, text => Flags.Read(gateways, text, Address.Parse))
                : BackendCheck.LikelyGateways());
        var findings = await (commandLine.GetValue(startOnly) ? check.RunStartOnlyAsync() : check.RunAsync());

        var passed = findings.All(finding => finding.Grade != Grade.Failure);
        if (commandLine.GetValue(json))
            output.WriteJson(new JsonObject { ["ok"] = passed, ["checks"] = new JsonArray([.. findings.Select(ToJson)]) });
        else
            Show(new Screen(output), findings);
        return passed ? 0 : Cli.Failure;
    }

    private static JsonNode ToJson(Finding finding) => new JsonObject
    {
        ["status"] = finding.Grade.ToString().ToLowerInvariant(),
        ["part"] = finding.Part,
        ["message"] = finding.Message,
    };

    private static void Show(Screen screen, IReadOnlyList<Finding> findings)
    {
        var width = findings.Max(finding => finding.Part.Length);
        foreach (var finding in findings)
            screen.Line(Label(finding.Grade), $"  {finding.Part.PadRight(width)}  {finding.Message}");
        screen.Line();
        screen.Line($"{Count(Grade.Failure, "failure")}, {Count(Grade.Warning, "warning")}");

        string Count(Grade grade, string noun) => Screen.Count(findings.Count(finding => finding.Grade == grade), noun);
    }

    private static Cell Label(Grade grade) => grade switch
    {
        Grade.Ok => new Cell("ok  ", Tone.Good),
        Grade.Warning => new Cell("warn", Tone.Notice),
        _ => new Cell("FAIL", Tone.Bad),
    };
}
