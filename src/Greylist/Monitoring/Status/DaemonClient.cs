using System.Net.Sockets;
using System.Text;
using System.Text.Json;
using Greylist.Runtime;

namespace Greylist.Monitoring.Status;

/// <summary>A command's side of the status socket.</summary>
internal static class DaemonClient
{
    /// <summary>Null if no daemon listens there. Any other failure is an <see cref="InputException"/>.</summary>
    public static async Task<DaemonResponse?> AskAsync(string path, DaemonRequest request, TimeSpan patience)
    {
        if (!PathAccess.Exists(path))
            return null;
        using var deadline = new CancellationTokenSource(patience);
        try
        {
            using var address = new SocketPath(path);
            using var socket = SocketPath.NewSocket();
            await socket.ConnectAsync(address.EndPoint, deadline.Token);
            await using var stream = new NetworkStream(socket);
            var line = Encoding.UTF8.GetBytes(JsonSerializer.Serialize(request, MonitorJson.Default.DaemonRequest) + "\n");
            if (line.Length > RequestServer.LongestRequest)
                throw new InputException($"the question is longer than the limit of {RequestServer.LongestRequest} bytes");
            await stream.WriteAsync(line, deadline.Token);
            return await JsonSerializer.DeserializeAsync(stream, MonitorJson.Default.DaemonResponse, deadline.Token) switch
            {
                { Error: { } error } => throw new InputException($"{path}: {error}"),
                { Protocol: DaemonRequest.CurrentProtocol } response => response,
                _ => throw new JsonException(),
            };
        }
        catch (SocketException error) when (error.SocketErrorCode == SocketError.ConnectionRefused)
        {
            return null;
        }
        catch (Exception error) when (error is SocketException or IOException or JsonException or OperationCanceledException)
        {
            throw new InputException($"{path}: " + error switch
            {
                SocketException { SocketErrorCode: SocketError.AccessDenied } =>
                    "permission denied, since only the daemon's user and group may ask it",
                OperationCanceledException => $"the daemon did not answer within {Duration.Format(patience)}",
                JsonException => "the answer is not one that this version of greylist can read",
                _ => error.Message,
            });
        }
    }
}
