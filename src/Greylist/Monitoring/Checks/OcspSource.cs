using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Greylist.Monitoring.Checks;

/// <summary>Gets an OCSP response, from the CA or from a file. Every failure is an <see cref="InputException"/>.</summary>
internal static class OcspSource
{
    public const int LongestResponse = 256 * 1024;

    /// <summary>The first HTTP responder that the certificate names.</summary>
    public static Uri? Responder(X509Certificate2 certificate)
    {
        try
        {
            return certificate.Extensions.OfType<X509AuthorityInformationAccessExtension>()
                .SelectMany(access => access.EnumerateOcspUris())
                .Select(text => Uri.TryCreate(text, UriKind.Absolute, out var url) ? url : null)
                .FirstOrDefault(url => url?.Scheme is "http" or "https");
        }
        catch (CryptographicException)
        {
            return null;
        }
    }

    public static async Task<byte[]> FetchAsync(Uri responder, byte[] request, TimeSpan limit)
    {
        using var http = new HttpClient(new SocketsHttpHandler { AllowAutoRedirect = false })
        {
            Timeout = TimeSpan.FromMilliseconds(Math.Min(limit.TotalMilliseconds, int.MaxValue)),
            MaxResponseContentBufferSize = LongestResponse,
        };
        try
        {
            using var body = new ByteArrayContent(request) { Headers = { ContentType = new("application/ocsp-request") } };
            using var response = await http.PostAsync(responder, body);
            return await response.EnsureSuccessStatusCode().Content.ReadAsByteArrayAsync();
        }
        catch (Exception error) when (error is HttpRequestException or TaskCanceledException)
        {
            throw new InputException(
                $"{responder}: {(error is TaskCanceledException ? "it did not answer in time" : error.Message)}");
        }
    }

    public static byte[] Read(string path)
    {
        try
        {
            using var file = File.OpenRead(path);
            var bytes = new byte[LongestResponse + 1];
            return file.ReadAtLeast(bytes, bytes.Length, throwOnEndOfStream: false) is <= LongestResponse and var count
                ? bytes[..count]
                : throw new InputException($"{path}: the file is longer than the limit of {LongestResponse} bytes");
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new InputException($"{path}: {(Path.Exists(path) ? error.Message : "no such file")}");
        }
    }
}
