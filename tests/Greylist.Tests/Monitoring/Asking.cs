using System.Net;
using System.Text.Json.Nodes;
using Greylist.Commands;
using Microsoft.Extensions.Time.Testing;

namespace Greylist.Tests.Monitoring;

/// <summary>Ways to ask a daemon, or a command without one.</summary>
internal static class Asking
{
    private static readonly HttpClient Http = new(new SocketsHttpHandler { UseProxy = false });

    public static async Task<(HttpStatusCode Code, string Body)> Get(int port, string path)
    {
        using var response = await Http.GetAsync($"http://127.0.0.1:{port}{path}");
        return (response.StatusCode, await response.Content.ReadAsStringAsync());
    }

    public static async Task<JsonNode> Json(this TestDaemon daemon, params string[] arguments) =>
        (await daemon.Command([.. arguments, "--json"])).Json();

    public static JsonNode Json(this Outcome outcome) => JsonNode.Parse(outcome.Succeeded().Output);

    public static async Task<string> Text(this TestDaemon daemon, params string[] arguments) =>
        (await daemon.Command(arguments)).Succeeded().Output;

    /// <summary>Runs a command an hour after the time at which test daemons start.</summary>
    public static async Task<Outcome> Run(params string[] arguments)
    {
        var (output, error) = (new StringWriter(), new StringWriter());
        var time = new FakeTimeProvider(new DateTimeOffset(2026, 3, 1, 13, 0, 0, TimeSpan.Zero));
        return new Outcome(await Cli.RunAsync(arguments, output, error, time), output.ToString(), error.ToString());
    }

    /// <summary>The file's lines, once that many of them hold the text.</summary>
    public static async Task<string[]> LinesOnce(string path, string text, int times = 1)
    {
        await Wait.Until(
            () => Read().Count(line => line.Contains(text, StringComparison.Ordinal)) >= times, () => string.Join('\n', Read()));
        return Read();

        string[] Read() => File.Exists(path) ? File.ReadAllText(path).Split('\n')[..^1] : [];
    }
}
