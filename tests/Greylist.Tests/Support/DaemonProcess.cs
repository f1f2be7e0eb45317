namespace Greylist.Tests.Support;

/// <summary>The <c>greylist serve</c> executable, on the real clock.</summary>
internal sealed class DaemonProcess : Mx, IDisposable
{
    private readonly Scratch scratch = new();
    private string[] command;

    public static string Greylist => Repository.Executable("greylist");

    public string Database { get => field ?? scratch["greylist.db"]; init; }

    /// <summary>
    /// A command that runs the daemon by exec, such as <c>prlimit --nofile=256</c> or <c>ip netns exec NAME</c>.
    /// </summary>
    public string[] Launcher { get; init; } = [];

    public string Executable { get; init; } = Greylist;

    public Child Process { get; private set; }

    /// <summary>In the flags, <c>{port}</c> stands for <see cref="Mx.Port"/>.</summary>
    public static Task<DaemonProcess> Start(params string[] flags) => new DaemonProcess().Run(flags);

    public async Task<DaemonProcess> Run(params string[] flags)
    {
        command = [.. Launcher, Executable, .. Arguments(Database, flags)];
        try
        {
            await Restart();
            return this;
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    /// <summary>Kills the daemon if it runs, and starts it again as before.</summary>
    public async Task Restart()
    {
        Process?.Dispose();
        Process = new Child(command[0], command[1..]);
        await Wait.Until(
            () => Process.Log.Contains("listening on ", StringComparison.Ordinal) || Process.HasExited, () => Process.Log);
        Assert.False(Process.HasExited, Process.Log);
    }

    /// <summary>Runs another subcommand on this daemon's database.</summary>
    public Task<Outcome> Command(params string[] arguments) => Child.Run(Executable, [.. arguments, "--db", Database]);

    public void Dispose()
    {
        Process?.Dispose();
        scratch.Dispose();
    }
}
