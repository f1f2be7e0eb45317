using Greylist.Commands.Setup.Postfix;

namespace Greylist.Commands.Setup;

/// <summary>Starts and stops the daemon and Postfix on a host where systemd runs them.</summary>
internal sealed class Systemd(string postfixFolder)
{
    private const string Unit = "greylist.service";

    public static bool DaemonIsEnabled => Tool.Succeeds("systemctl", "is-enabled", "--quiet", Unit);

    public static bool DaemonIsRunning => IsRunning(Unit);

    public bool PostfixIsRunning => Tool.Succeeds("postfix", "-c", postfixFolder, "status");

    public static bool IsRunning(string unit) => Tool.Succeeds("systemctl", "is-active", "--quiet", unit);

    /// <summary>Whether systemd runs, and its unit for the daemon reads this configuration.</summary>
    public static bool Runs(string configFile) => Directory.Exists("/run/systemd/system")
        && Tool.Try("systemctl", "show", "--property=ExecStart", Unit).Output
            .Contains($" {configFile} ", StringComparison.Ordinal);

    /// <param name="verb">Such as restart, which returns once the daemon listens.</param>
    public static void Daemon(string verb)
    {
        if (Tool.Try("systemctl", verb, Unit).Fault is not { } fault)
            return;
        var log = Tool.Try("journalctl", "--identifier=greylist", "--since=-2min", "--lines=1", "--output=cat", "--quiet").Output;
        throw new IOException(log == "" ? fault : $"systemctl could not {verb} the daemon, which last logged: {log.Trim()}");
    }

    public void ReloadPostfix() => Tool.Run("postfix", "-c", postfixFolder, "reload");

    /// <summary>Through its own unit, if it has one, so that systemd keeps track of it.</summary>
    public void RestartPostfix()
    {
        string[] units = postfixFolder == Tool.Run("postconf", "-dh", "config_directory").Trim()
            ? ["postfix@-.service", "postfix.service"]
            : [$"postfix@{Postconf.Read(postfixFolder)["multi_instance_name"]}.service"];
        if (Array.Find(units, IsRunning) is { } unit)
        {
            Tool.Run("systemctl", "restart", unit);
            return;
        }
        Tool.Try("postfix", "-c", postfixFolder, "stop");
        Tool.Run("postfix", "-c", postfixFolder, "start");
    }
}
