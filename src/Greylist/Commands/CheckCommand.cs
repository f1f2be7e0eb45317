using System.CommandLine;
using System.Text.Json.Nodes;
using Greylist.Checks;
using Greylist.Commands.Wiring;
using Greylist.Configuration;

namespace Greylist.Commands;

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

    private readonly Option<bool> json = JsonOutput.NewFlag();

    public CheckCommand() : base(
        "check",
        "Try a set-up before it goes live. It takes the flags of serve, sends no mail, and leaves a running daemon alone.",
        "greylist check --config /etc/greylist/greylist.toml",
        AllSettings.Each)
    {
        Options.Insert(1, gateways);
        Options.Insert(2, oldestList);
        Options.Insert(3, json);
    }

    public override async Task<int> RunAsync(Invocation invocation)
    {
        var (commandLine, output) = (invocation.CommandLine, invocation.Output);
        var findings = await new SetupCheck(
            invocation,
            oldestList.Read(commandLine.GetRequiredValue(oldestList), Duration.Parse),
            commandLine.GetValue(gateways) is [_, ..] named
                ? Array.ConvertAll(named, text => gateways.Read(text, Address.Parse))
                : BackendCheck.LikelyGateways()).RunAsync();

        var (failures, warnings) = (findings.Count(each => each.Grade == Grade.Failure), findings.Count(each => each.Grade == Grade.Warning));
        if (commandLine.GetValue(json))
            output.WriteJson(new JsonObject { ["ok"] = failures == 0, ["checks"] = new JsonArray([.. findings.Select(ToJson)]) });
        else
        {
            var width = findings.Max(finding => finding.Part.Length);
            foreach (var finding in findings)
                output.WriteLine($"{Label(finding.Grade, output)}  {finding.Part.PadRight(width)}  {Text.Escape(finding.Message)}");
            output.WriteLine($"\n{failures} {(failures == 1 ? "failure" : "failures")}, {warnings} {(warnings == 1 ? "warning" : "warnings")}");
        }
        return failures == 0 ? 0 : Cli.Failure;
    }

    private static JsonNode ToJson(Finding finding) => new JsonObject
    {
        ["status"] = finding.Grade.ToString().ToLowerInvariant(),
        ["part"] = finding.Part,
        ["message"] = finding.Message,
    };

    private static string Label(Grade grade, TextWriter output)
    {
        var (word, colour) = grade switch { Grade.Ok => ("ok  ", 32), Grade.Warning => ("warn", 33), _ => ("FAIL", 31) };
        var coloured = output == Console.Out && !Console.IsOutputRedirected && string.IsNullOrEmpty(Environment.GetEnvironmentVariable("NO_COLOR"));
        return coloured ? $"\e[{colour}m{word}\e[0m" : word;
    }
}
