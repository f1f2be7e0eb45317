using System.Net.Sockets;
using System.Runtime.InteropServices;
using System.Text;
using Microsoft.Win32.SafeHandles;

namespace Greylist.Runtime;

/// <summary>
/// The address of a Unix socket. One that is too long for <c>sun_path</c> is reached through its open folder, on Linux.
/// </summary>
internal sealed partial class SocketPath : IDisposable
{
    /// <summary>What fits on the BSDs; Linux has four bytes more.</summary>
    private const int Longest = 103;

    /// <summary>Linux's O_PATH and O_CLOEXEC.</summary>
    private const int OnlyTheName = 0x200000 | 0x80000;

    private readonly SafeFileHandle? folder;

    /// <summary>Fails with <see cref="IOException"/>.</summary>
    public SocketPath(string path)
    {
        if (!Fits(path) && OperatingSystem.IsLinux())
        {
            var descriptor = Open(Path.GetDirectoryName(Path.GetFullPath(path))!, OnlyTheName);
            if (descriptor < 0)
                throw new IOException(Marshal.GetLastPInvokeErrorMessage());
            folder = new SafeFileHandle(descriptor, ownsHandle: true);
            path = $"/proc/self/fd/{descriptor}/{Path.GetFileName(path)}";
        }
        if (!Fits(path))
        {
            Dispose();
            throw new IOException($"the name is longer than a socket's limit of {Longest} bytes");
        }
        EndPoint = new UnixDomainSocketEndPoint(path);
    }

    public UnixDomainSocketEndPoint EndPoint { get; }

    public static Socket NewSocket() => new(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified);

    public void Dispose() => folder?.Dispose();

    private static bool Fits(string path) => Encoding.UTF8.GetByteCount(path) <= Longest;

    [LibraryImport("libc", EntryPoint = "open", StringMarshalling = StringMarshalling.Utf8, SetLastError = true)]
    private static partial int Open(string path, int flags);
}
