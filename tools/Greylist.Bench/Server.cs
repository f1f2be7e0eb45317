using System.Diagnostics;
using System.Globalization;

namespace Greylist.Bench;

/// <summary>A server under measurement. Its output goes to a file, as a log would.</summary>
internal sealed class Server : IDisposable
{
    private readonly Scratch scratch = new();
    private Child child;

    public int Port { get; } = Ports.Next();

    public int Id => child.Id;

    public string Log => File.ReadAllText(scratch["log"]);

    /// <summary>From starting the process until it said that it was ready.</summary>
    public TimeSpan StartTime { get; private set; }

    /// <summary>The published daemon with its default settings, but for these flags.</summary>
    public static Task<Server> Greylist(params string[] flags)
    {
        var server = new Server();
        string[] command =
        [
            Repository.Executable("greylist"), "serve", "--listen", "127.0.0.1:{port}", "--db", server.scratch["db"],
            .. flags.Contains("--resolver") ? flags : ["--resolver", "127.0.0.1:9", .. flags],
        ];
        return server.Run(
            command, () => File.Exists(server.scratch["log"]) && server.Log.Contains("listening on", StringComparison.Ordinal));
    }

    /// <summary>
    /// In the command, <c>{port}</c> stands for the port, and <c>{config}</c> for a file that holds <paramref name="config"/>.
    /// </summary>
    public static Task<Server> Peer(string[] command, string config = "")
    {
        var server = new Server();
        var file = server.scratch.Write("config", config.Replace("{port}", $"{server.Port}", StringComparison.Ordinal) + "\n");
        return server.Run(
            [.. command.Select(word => word.Replace("{config}", file, StringComparison.Ordinal))], server.IsListening);
    }

    public void Dispose()
    {
        child.Dispose();
        scratch.Dispose();
    }

    private bool IsListening() =>
        File.ReadLines("/proc/net/tcp").Any(line => line.Contains(
            string.Create(CultureInfo.InvariantCulture, $":{Port:X4} 00000000:0000 0A"), StringComparison.Ordinal));

    private async Task<Server> Run(string[] command, Func<bool> isReady)
    {
        var words = command.Select(word => word.Replace("{port}", $"{Port}", StringComparison.Ordinal));
        var clock = Stopwatch.StartNew();
        child = new Child("sh", ["-c", $"exec \"$@\" >{scratch["log"]} 2>&1", "sh", .. words]);
        await Wait.Until(isReady, () => Log);
        StartTime = clock.Elapsed;
        return this;
    }
}
