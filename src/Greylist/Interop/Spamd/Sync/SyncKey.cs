using System.Diagnostics.CodeAnalysis;
using System.Security.Cryptography;
using System.Text;

namespace Greylist.Interop.Spamd.Sync;

/// <summary>spamd's key: the SHA-1 of a file, in hexadecimal. Every byte counts, so the file is not read as text.</summary>
internal static class SyncKey
{
    public const string SpamdFile = "/etc/mail/spamd.key";

    private const int MostBytes = 1 << 20;

    [SuppressMessage("Security", "CA5350", Justification = "The protocol prescribes SHA-1.")]
    public static byte[] Of(ReadOnlySpan<byte> content) =>
        Encoding.ASCII.GetBytes(Convert.ToHexStringLower(SHA1.HashData(content)));

    /// <param name="mayBeEmpty">Whether to take a file without content, whose key everybody knows.</param>
    public static byte[] Read(string path, bool mayBeEmpty)
    {
        try
        {
            using var file = File.OpenRead(path);
            var content = GC.AllocateUninitializedArray<byte>(MostBytes + 1);
            return file.ReadAtLeast(content, content.Length, throwOnEndOfStream: false) switch
            {
                > MostBytes => throw new InputException($"{path}: the sync key is longer than the limit of {MostBytes} bytes"),
                0 when !mayBeEmpty => throw new InputException($"{path}: the sync key is empty, so anyone could sign with it"),
                var length => Of(content.AsSpan(0, length)),
            };
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new InputException($"{path}: the sync key cannot be read: " + error switch
            {
                FileNotFoundException or DirectoryNotFoundException => "no such file",
                UnauthorizedAccessException => Directory.Exists(path) ? "this is a folder" : "permission denied",
                _ => error.Message,
            });
        }
    }
}
