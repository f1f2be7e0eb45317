using System.Collections.Concurrent;
using System.IO.Compression;
using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Security.Authentication;
using System.Security.Cryptography.X509Certificates;
using System.Text;

namespace Greylist.Tests.Lists;

/// <summary>A web server that sends exactly the bytes that it is given, and then closes.</summary>
internal sealed class ListServer : IDisposable
{
    private readonly TcpListener listener = new(IPAddress.Loopback, 0);
    private int requests;

    public ListServer(X509Certificate2 certificate = null)
    {
        listener.Start();
        var port = ((IPEndPoint)listener.LocalEndpoint).Port;
        Fields = $"method={(certificate is null ? "http" : "https")}:file=127.0.0.1\\c{port}/list";
        _ = Task.Run(async () =>
        {
            while (true)
                _ = Serve(await listener.AcceptSocketAsync(), certificate);
        });
    }

    /// <summary>How spamd.conf names this server.</summary>
    public string Fields { get; }

    /// <summary>Null keeps the client waiting.</summary>
    public byte[] Response { get; set; }

    public ConcurrentQueue<string> Heard { get; } = new();

    public int Requests => requests;

    public static byte[] Ok(string body) => Ok(Encoding.UTF8.GetBytes(body));

    public static byte[] Ok(byte[] body) => [.. Raw($"200 OK\r\nContent-Length: {body.Length}\r\n\r\n"), .. body];

    public static byte[] Raw(string rest) => Encoding.UTF8.GetBytes($"HTTP/1.1 {rest}");

    public static byte[] Gzip(string text)
    {
        using var packed = new MemoryStream();
        using (var gzip = new GZipStream(packed, CompressionLevel.Optimal))
            gzip.Write(Encoding.UTF8.GetBytes(text));
        return packed.ToArray();
    }

    public void Dispose() => listener.Dispose();

    private async Task Serve(Socket socket, X509Certificate2 certificate)
    {
        await using var plain = new NetworkStream(socket, ownsSocket: true);
        await using Stream stream = certificate is null ? plain : new SslStream(plain);
        try
        {
            if (stream is SslStream tls)
                await tls.AuthenticateAsServerAsync(certificate);
            var reader = new StreamReader(stream);
            while (await reader.ReadLineAsync() is { Length: > 0 } header)
                Heard.Enqueue(header);
            var response = Response;
            Interlocked.Increment(ref requests);
            await (response is null ? reader.ReadToEndAsync() : stream.WriteAsync(response).AsTask());
        }
        catch (Exception error) when (error is IOException or AuthenticationException)
        {
        }
    }
}
