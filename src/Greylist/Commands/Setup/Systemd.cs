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

    /// <summary>Through its unit if it has one, so that systemd keeps track of it. Debian 12's is the one with the @.</summary>
    public void StartPostfix()
    {
        var isMain = postfixFolder == Tool.Run("postconf", "-dh", "config_directory").Trim();
        foreach (var unit in isMain ? (string[])["postfix@-.service", "postfix.service"] : [])
        {
            if (Tool.Succeeds("systemctl", "restart", unit) && PostfixIsRunning)
                return;
        }
        Tool.Run("postfix", "-c", postfixFolder, "start");
    }
}
