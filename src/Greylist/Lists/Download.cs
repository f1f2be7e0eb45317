using System.Text;
using Greylist.Interop.Spamd;
using Greylist.Runtime;

namespace Greylist.Lists;

/// <summary>Copies a list from its server or command into a file. Every failure is an <see cref="IOException"/>.</summary>
internal static class Download
{
    private const int MostRedirects = 5;

    public static Task ToAsync(Stream file, ListSource source, int mostMegabytes, CancellationToken cancel) =>
        source.Method == FetchMethod.Exec
            ? ExternalCommand.Parse(source.Location)
                .RunAsync(write: null, output => CopyAsync(output, file, mostMegabytes, cancel), cancel)
            : FromServerAsync(file, new Uri(source.Location), mostMegabytes, cancel);

    private static async Task FromServerAsync(Stream file, Uri url, int mostMegabytes, CancellationToken cancel)
    {
        using var handler = new SocketsHttpHandler { MaxAutomaticRedirections = MostRedirects, UseProxy = !url.IsLoopback };
        using var client = new HttpClient(handler) { Timeout = Timeout.InfiniteTimeSpan };
        using var request = new HttpRequestMessage(HttpMethod.Get, url) { Headers = { { "User-Agent", "greylist" } } };
        if (Uri.UnescapeDataString(url.UserInfo) is { Length: > 0 } login)
            request.Headers.Authorization = new("Basic", Convert.ToBase64String(Encoding.UTF8.GetBytes(login)));
        try
        {
            using var response = await client.SendAsync(request, HttpCompletionOption.ResponseHeadersRead, cancel);
            if (response.StatusCode != System.Net.HttpStatusCode.OK)
                throw new IOException($"{url.Host} answered with HTTP status {(int)response.StatusCode}");
            var promised = response.Content.Headers.ContentLength;
            if (promised > (long)mostMegabytes * PackedList.Megabyte)
                throw new IOException(PackedList.TooLarge(mostMegabytes));
            await CopyAsync(await response.Content.ReadAsStreamAsync(cancel), file, mostMegabytes, cancel);

            // With no length and no chunks a lost connection looks like the end, and a cut /24 would be read as a /2.
            var unframed = promised is null && response.Headers.TransferEncodingChunked != true;
            if (unframed && !Gzip.IsPacked(file) && EndsInMidLine(file))
                throw new IOException("the download ended in the middle of a line");
        }
        catch (HttpIOException error) when (error.HttpRequestError == HttpRequestError.ResponseEnded)
        {
            throw new IOException("the download was cut short");
        }
        catch (HttpRequestException error)
        {
            throw new IOException($"{url.Host}: {Text.Escape(error.GetBaseException().Message)}");
        }
    }

    private static async Task CopyAsync(Stream from, Stream file, int mostMegabytes, CancellationToken cancel)
    {
        var buffer = new byte[65_536];
        while (await from.ReadAsync(buffer, cancel) is > 0 and var count)
        {
            if (file.Position + count > (long)mostMegabytes * PackedList.Megabyte)
                throw new IOException(PackedList.TooLarge(mostMegabytes));
            await file.WriteAsync(buffer.AsMemory(0, count), cancel);
        }
    }

    /// <summary>In UTF-16 a line may end with a zero byte.</summary>
    private static bool EndsInMidLine(Stream file)
    {
        file.Position = Math.Max(0, file.Length - 1);
        return file.ReadByte() is not ('\n' or '\r' or 0 or -1);
    }
}
