using System.Text.Json;
using System.Text.Json.Serialization;
using Greylist.Monitoring.Explain;
using Greylist.Monitoring.Replay;
using Greylist.Monitoring.Report;

namespace Greylist.Monitoring.Status;

/// <summary>
/// A command's line of JSON to the daemon. One that asks for nothing still makes the daemon catch up with its files.
/// </summary>
internal sealed record Request(int Protocol = Request.CurrentProtocol)
{
    public const int CurrentProtocol = 1;

    public bool Status { get; init; }

    public Query? Explain { get; init; }
}

internal sealed record Response(int Protocol = Request.CurrentProtocol)
{
    public string? Error { get; init; }

    public bool HasBackend { get; init; }

    public double GreyExpirySeconds { get; init; }

    public string? Hostname { get; init; }

    public DaemonStatus? Status { get; init; }

    public Explanation? Explanation { get; init; }
}

[JsonSourceGenerationOptions(PropertyNamingPolicy = JsonKnownNamingPolicy.SnakeCaseLower)]
[JsonSerializable(typeof(Request))]
[JsonSerializable(typeof(Response))]
[JsonSerializable(typeof(PauseList))]
[JsonSerializable(typeof(ReplayResult))]
[JsonSerializable(typeof(Figures))]
internal sealed partial class MonitorJson : JsonSerializerContext
{
    public static async Task<string> AnswerAsync(string line, Func<Request, Task<Response>> answer)
    {
        Response response;
        try
        {
            var request = JsonSerializer.Deserialize(line, Default.Request);
            response = request is { Protocol: Status.Request.CurrentProtocol }
                ? await answer(request)
                : new Response { Error = "the daemon is of another version than this command; restart it" };
        }
        catch (Exception error) when (error is JsonException or FormatException or TimeoutException or Policy.StoreException)
        {
            response = new Response { Error = error is TimeoutException ? "the event loop does not answer" : error.Message };
        }
        return JsonSerializer.Serialize(response, Default.Response) + "\n";
    }
}
