using System.Runtime.InteropServices;
using System.Text;

namespace Greylist.Net;

/// <summary>
/// Follows symbolic links as the kernel does. .NET joins their texts, and goes astray at a <c>..</c> inside a linked folder.
/// </summary>
public static partial class Links
{
    private const int MostHops = 40;
    private const int LongestPath = 4096;

    /// <summary>The file that a path leads to. Its folder must exist, but the file need not.</summary>
    public static FileInfo Follow(string path)
    {
        path = Path.GetFullPath(path);
        for (var hops = 0; hops < MostHops; hops++)
        {
            var folder = RealPath(Path.GetDirectoryName(path) ?? path);
            var file = new FileInfo(Path.Combine(folder, Path.GetFileName(path)));
            if (file.LinkTarget is not { } target)
                return file;
            path = Path.Combine(folder, target);
        }
        throw new IOException("its links form a loop");
    }

    private static string RealPath(string folder)
    {
        Span<byte> real = stackalloc byte[LongestPath];
        if (RealPath(folder, real) != 0)
            return Encoding.UTF8.GetString(real[..real.IndexOf((byte)0)]);
        const int NoSuchFile = 2;
        var errno = Marshal.GetLastPInvokeError();
        throw errno == NoSuchFile
            ? new DirectoryNotFoundException()
            : new IOException(Marshal.GetPInvokeErrorMessage(errno), errno);
    }

    [LibraryImport("libc", EntryPoint = "realpath", StringMarshalling = StringMarshalling.Utf8, SetLastError = true)]
    private static partial nint RealPath(string path, Span<byte> real);
}
