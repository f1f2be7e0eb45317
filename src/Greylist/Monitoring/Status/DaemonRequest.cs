using System.Text.Json;
using System.Text.Json.Serialization;
using Greylist.Monitoring.Explain;
using Greylist.Monitoring.Replay;
using Greylist.Monitoring.Report;

namespace Greylist.Monitoring.Status;

/// <summary>
/// A command's line of JSON to the daemon. One that asks for nothing still makes the daemon catch up with its files.
/// </summary>
internal sealed record DaemonRequest(int Protocol = DaemonRequest.CurrentProtocol)
{
    public const int CurrentProtocol = 1;

    public bool Status { get; init; }

    public ExplainQuery? Explain { get; init; }
}

internal sealed record DaemonResponse(int Protocol = DaemonRequest.CurrentProtocol)
{
    public string? Error { get; init; }

    public bool HasBackend { get; init; }

    public double GreyExpirySeconds { get; init; }

    public string? Hostname { get; init; }

    public DaemonStatus? Status { get; init; }

    public Explanation? Explanation { get; init; }
}

[JsonSourceGenerationOptions(PropertyNamingPolicy = JsonKnownNamingPolicy.SnakeCaseLower)]
[JsonSerializable(typeof(DaemonRequest))]
[JsonSerializable(typeof(DaemonResponse))]
[JsonSerializable(typeof(PauseList))]
[JsonSerializable(typeof(ReplayResult))]
[JsonSerializable(typeof(ReportFigures))]
internal sealed partial class MonitorJson : JsonSerializerContext
{
    public static async Task<string> AnswerAsync(string line, Func<DaemonRequest, Task<DaemonResponse>> answer)
    {
        DaemonResponse response;
        try
        {
            var request = JsonSerializer.Deserialize(line, Default.DaemonRequest);
            response = request is { Protocol: Status.DaemonRequest.CurrentProtocol }
                ? await answer(request)
                : new DaemonResponse { Error = "the daemon is of another version than this command; restart it" };
        }
        catch (Exception error) when (error is JsonException or FormatException or TimeoutException or Policy.StoreException)
        {
            var cause = error is TimeoutException ? "the event loop does not answer" : error.Message;
            response = new DaemonResponse { Error = cause };
        }
        return JsonSerializer.Serialize(response, Default.DaemonResponse) + "\n";
    }
}
