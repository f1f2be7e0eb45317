using System.Text.Json.Nodes;

namespace Greylist.Bench;

/// <summary>
/// A second load generator, in C. It takes less of the cores that it shares with the server, and that changes some ratios.
/// </summary>
internal sealed class LeanLoad : IDisposable
{
    public const string Source = "../shared/lab/smtpload.c";

    private readonly Scratch scratch = new();
    private int runs;

    /// <summary>Runs a benchmark with it, or says why not.</summary>
    public static Func<Task> With(Func<LeanLoad, Task> benchmark) => async () =>
    {
        if (!File.Exists(Repository.File(Source)))
        {
            Console.WriteLine($"skipped: needs {Source}");
            return;
        }
        using var load = new LeanLoad();
        (await Child.Run("cc", "-O2", "-o", load.scratch["smtpload"], Repository.File(Source))).Succeeded();
        await benchmark(load);
    };

    /// <summary>First attempts that no earlier run has made. Returns how many were not deferred.</summary>
    public async Task<int> Attempts(int port, int sessions, int concurrency) =>
        sessions - (int)(await Run("grey", port, sessions, concurrency, ++runs))["deferred"];

    /// <summary>Clients from 127.16.0.0 upwards that read whatever comes. Returns the bytes that they read in all.</summary>
    public async Task<long> Hold(int port, int clients, int seconds)
    {
        var result = await Run("hold", port, clients, seconds);
        Assert.Equal((clients, clients), ((int)result["heard"], (int)result["held"]));
        return (long)result["bytes"];
    }

    public void Dispose() => scratch.Dispose();

    private async Task<JsonNode> Run(string mode, params int[] numbers) =>
        JsonNode.Parse(
            (await Child.Run(scratch["smtpload"], [mode, .. numbers.Select(number => $"{number}")])).Succeeded().Output);
}
