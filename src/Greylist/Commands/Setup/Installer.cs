using System.Text.Json;
using Greylist.Commands.Setup.Changes;
using Greylist.Runtime;

namespace Greylist.Commands.Setup;

/// <summary>Carries out a plan, in an order that keeps port 25 open for as long as it can. Any fault is thrown.</summary>
/// <param name="interrupted">Is heeded between steps.</param>
internal sealed class Installer(UndoRecord record, string configFile, Screen screen, CancellationToken interrupted)
{
    private readonly Systemd systemd = new(record.PostfixFolder);
    private readonly List<Endpoint> port25 = [.. record.Port25.Select(text => Endpoint.Parse(text))];

    /// <summary>This program, which may run through the dotnet command.</summary>
    private static string[] Self => Path.GetFileName(Environment.ProcessPath) == "dotnet"
        ? [Environment.ProcessPath!, Environment.GetCommandLineArgs()[0]]
        : [Environment.ProcessPath!];

    /// <param name="import">postgrey's database, if it is to be imported.</param>
    public void Run(bool withSystemd, string? import)
    {
        Write(ours: true);
        var triesBackend = withSystemd && !record.Policy;
        if (triesBackend)
            OpenBackend();
        Check(triesBackend);
        if (withSystemd)
            GoLive();
        else
            Write(ours: false);
        if (import is not null)
            Import(import, withSystemd);
    }

    private void GoLive()
    {
        if (record.Policy)
            StartPolicyService();
        else
            Swap();
        foreach (var endpoint in port25)
        {
            Ports.ExpectSmtp(endpoint);
            Done($"{endpoint} answers, {(record.Policy ? "from Postfix" : "through Greylist")}");
        }
        Systemd.Daemon("enable");
        Done("the daemon starts at boot");
    }

    private void Write(bool ours)
    {
        foreach (var file in record.Files.Where(file => file.IsOurs == ours))
        {
            if (file.IsEdited(Draft.Bytes(file.Path)))
                throw new InputException($"{file.Path}: something else changed this file while setup ran");
            file.Write(file.After);
            Done($"wrote {file.Path}");
        }
    }

    private void OpenBackend()
    {
        foreach (var file in record.Files.Where(file => !file.IsOurs))
            file.Write(file.Trial ?? file.After);
        systemd.ReloadPostfix();
        if (!Ports.Await(() => Ports.IsTaken(Endpoint.Parse(record.Meeting))))
            throw new IOException($"Postfix did not open {record.Meeting}; its log says why");
        Done($"Postfix listens on {record.Meeting}, and still has port 25");
    }

    private void Check(bool triesBackend)
    {
        // Whether Postfix trusts a gateway is the same before and after, so a stranger's address stands in for those.
        var (output, fault) = Tool.Try([.. Self, "check", "--config", configFile, "--json", "--gateway", "192.0.2.1"]);
        if (!output.StartsWith('{'))
            throw new InputException(fault ?? "'greylist check' printed no result");
        using var result = JsonDocument.Parse(output);
        List<string> failures = [];
        foreach (var finding in result.RootElement.GetProperty("checks").EnumerateArray())
        {
            var (status, part, message) = (Field("status"), Field("part"), Field("message"));
            // The table of sender domains is still empty, since its timer starts with the daemon.
            if (status == "ok" || (status, part) is ("warning", "nospamd")
                || (!triesBackend && part.Split(' ')[0] is "backend" or "relay"))
                continue;
            // Mail flows without DNS, only more of it waits.
            if (status == "failure" && part != "resolver")
                failures.Add($"{part}: {message}");
            else
                screen.Line(new Cell("warn", Tone.Notice), $"  {part}: {message}");

            string Field(string name) => finding.GetProperty(name).GetString()!;
        }
        if (failures.Count > 0)
            throw new InputException($"the check failed: {string.Join("; ", failures)}");
        Done(triesBackend ? "the check passed: Postfix learns clients' addresses, and refuses to relay" : "the check passed");
    }

    private void Swap()
    {
        Write(ours: false);
        Systemd.Daemon("stop");
        systemd.ReloadPostfix();
        // Postfix ends the sessions of a service that is gone, so the port is free in a moment.
        if (!Ports.Await(() => !port25.Exists(Ports.IsTaken)))
            throw new IOException("port 25 is still taken, though Postfix was told to leave it");
        Systemd.Daemon("start");
        Done("started the daemon");
    }

    private void StartPolicyService()
    {
        Systemd.Daemon("restart");
        Ports.ExpectPolicy(Endpoint.Parse(record.Meeting));
        Done($"started the daemon, which answers on {record.Meeting}");
        Write(ours: false);
        systemd.ReloadPostfix();
    }

    /// <summary>Without these clients some senders wait once more, which is no reason to go back.</summary>
    private void Import(string database, bool withSystemd)
    {
        const string Unit = "postgrey.service";
        // postgrey writes its newest clients to the file only when it stops.
        var stopped = withSystemd && Systemd.IsRunning(Unit) && Tool.Succeeds("systemctl", "stop", Unit);
        var (output, fault) = Tool.Try([.. Self, "db", "import", database, "--config", configFile]);
        if (stopped)
            Tool.Try("systemctl", "start", Unit);
        if (fault is null)
            Done($"postgrey's clients: {output.Trim().ReplaceLineEndings("; ")}");
        else
            screen.Line(new Cell("warn", Tone.Notice), $"  postgrey's clients were not imported: {fault}");
    }

    private void Done(string step)
    {
        screen.Line(new Cell("ok  ", Tone.Good), $"  {step}");
        interrupted.ThrowIfCancellationRequested();
    }
}
