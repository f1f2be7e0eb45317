using System.Globalization;

namespace Greylist.Tests.Support;

/// <summary>A redis-server on loopback, which keeps nothing on disk unless it is told to SAVE.</summary>
public sealed class RedisServer : IDisposable
{
    public const string Program = "redis-server";

    private readonly Scratch scratch = new();
    private string[] arguments;

    public int Port { get; } = Ports.Next();

    public string Url => $"redis://127.0.0.1:{Port}";

    public Child Process { get; private set; }

    /// <summary>What redis-cli needs in order to be let in.</summary>
    public string[] Login { get; init; } = [];

    /// <summary>The settings are lines of redis.conf, in which <c>{port}</c> stands for <see cref="Port"/>.</summary>
    public static Task<RedisServer> Start(params string[] settings) => new RedisServer().Run(settings);

    public async Task<RedisServer> Run(params string[] settings)
    {
        string[] lines =
            ["port {port}", "bind 127.0.0.1", $"dir {scratch.Folder}", "save \"\"", "repl-diskless-sync-delay 0", .. settings];
        var file =
            scratch.Write("redis.conf", string.Join('\n', lines).Replace("{port}", $"{Port}", StringComparison.Ordinal) + "\n");
        arguments = settings.Any(line => line.StartsWith("sentinel ", StringComparison.Ordinal)) ? [file, "--sentinel"] : [file];
        await Restart();
        return this;
    }

    /// <summary>Kills the server if it runs, and starts it again.</summary>
    public async Task Restart()
    {
        Process?.Dispose();
        Process = new Child(Program, arguments);
        await Process.Logs(arguments.Length > 1 ? "+monitor" : "Ready to accept connections");
    }

    public async Task<string> Ask(params string[] command) =>
        (await Child.Run("redis-cli", ["-h", "127.0.0.1", "-p", $"{Port}", .. Login, .. command])).Output.Trim();

    public Task Answers(string text, params string[] command) => Wait.Until(
        async () => (await Ask(command)).Contains(text, StringComparison.Ordinal), () => $"No '{text}' from:\n{Process.Log}");

    public async Task<string[]> Keys(string pattern) =>
        (await Ask("KEYS", pattern)).Split('\n', StringSplitOptions.RemoveEmptyEntries);

    public async Task<long> Number(params string[] command) => long.Parse(await Ask(command), CultureInfo.InvariantCulture);

    public void Dispose()
    {
        Process?.Dispose();
        scratch.Dispose();
    }
}
