using System.Net.Sockets;
using System.Text;

namespace Greylist.Monitoring.Status;

/// <summary>Just enough HTTP for a scraper and a health check. A web framework would double the daemon's idle memory.</summary>
internal sealed class MetricsServer(Func<Task<DaemonStatus>> readStatus, ILogger log)
{
    private const string Ok = "200 OK";
    private const string Unavailable = "503 Service Unavailable";
    private const string PlainText = "text/plain; charset=utf-8";

    public Task RunAsync(Socket listener, CancellationToken stop) =>
        new RequestServer(["\n\r\n", "\n\n"], (request, _) => AnswerAsync(request), log).RunAsync(listener, stop);

    private async Task<string> AnswerAsync(string request)
    {
        var words = request[..request.IndexOf('\n')].Split(' ');
        var (status, type, body) = words switch
        {
            ["GET" or "HEAD", var target, _] => await PageAsync(target.Split('?')[0]),
            [_, _, _] => ("405 Method Not Allowed", PlainText, "Only GET and HEAD are served.\n"),
            _ => ("400 Bad Request", PlainText, "This is not an HTTP request.\n"),
        };
        return $"HTTP/1.1 {status}\r\nContent-Type: {type}\r\nContent-Length: {Encoding.UTF8.GetByteCount(body)}\r\n"
            + "Allow: GET, HEAD\r\nCache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\nConnection: close\r\n\r\n"
            + (words[0] == "HEAD" ? "" : body);
    }

    private async Task<(string Status, string Type, string Body)> PageAsync(string path)
    {
        try
        {
            return path switch
            {
                "/metrics" => (Ok, "text/plain; version=0.0.4; charset=utf-8", Prometheus.Of(await readStatus())),
                "/health" or "/healthz" => Health(await readStatus(), failsFrom: Harm.Some),
                "/ready" => Health(await readStatus(), failsFrom: Harm.StopsMail),
                _ => ("404 Not Found", PlainText, "See /metrics, /health and /ready.\n"),
            };
        }
        catch (TimeoutException)
        {
            return (Unavailable, PlainText, "event loop: it does not answer\n");
        }
    }

    private static (string, string, string) Health(DaemonStatus status, Harm failsFrom)
    {
        var failing = status.Parts.Where(part => part.Fault is not null).ToList();
        var lines = string.Concat(failing.Select(part => Text.Escape($"{part.Name}: {part.Fault}") + "\n"));
        return failing.Any(part => part.Harm >= failsFrom) ? (Unavailable, PlainText, lines) : (Ok, PlainText, "ok\n" + lines);
    }
}
