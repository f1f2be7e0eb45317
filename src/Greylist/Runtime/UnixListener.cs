using System.Net.Sockets;
using System.Runtime.InteropServices;

namespace Greylist.Runtime;

/// <summary>A listening Unix socket. Its file goes when it is closed.</summary>
internal sealed partial class UnixListener(Socket listener, SocketPath address) : IDisposable
{
    public const UnixFileMode OwnerAndGroup =
        UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.GroupRead | UnixFileMode.GroupWrite;

    public const UnixFileMode Everyone = OwnerAndGroup | UnixFileMode.OtherRead | UnixFileMode.OtherWrite;

    public Socket Socket => listener;

    /// <summary>Null while another process answers there. Fails with <see cref="InputException"/>.</summary>
    /// <param name="purpose">What to call it in an error, such as <c>status socket</c>.</param>
    public static UnixListener? TryOpen(string path, UnixFileMode mode, string purpose)
    {
        UnixListener? opened = null;
        try
        {
            var folder = Path.GetDirectoryName(Path.GetFullPath(path)) ?? path;
            Directory.CreateDirectory(folder);
            var address = new SocketPath(path);
            opened = new UnixListener(SocketPath.NewSocket(), address);
            if (Path.Exists(path) && !TryRemoveStale(path, address))
            {
                opened.Dispose();
                return null;
            }
            opened.Socket.Bind(address.EndPoint);
            // Nobody can connect before Listen, so the umask's mode is never of use to anyone.
            SetMode(path, mode);
            opened.Socket.Listen();
            return opened;
        }
        catch (Exception error) when (error is IOException or SocketException or UnauthorizedAccessException)
        {
            opened?.Dispose();
            throw new InputException($"{path}: the {purpose} cannot be opened: {error.Message}");
        }
    }

    public void Dispose()
    {
        listener.Dispose();
        address.Dispose();
    }

    /// <summary>Removes what a daemon that was killed has left, and nothing else.</summary>
    private static bool TryRemoveStale(string path, SocketPath address)
    {
        if (Directory.Exists(path) || new FileInfo(path).Length > 0 || OpensAsFile(path))
            throw new IOException("something that is not a socket has that name");
        using var probe = SocketPath.NewSocket();
        try
        {
            probe.Blocking = false;
            probe.Connect(address.EndPoint);
            return false;
        }
        catch (SocketException error) when (error.SocketErrorCode is SocketError.ConnectionRefused or SocketError.WouldBlock)
        {
            var stale = error.SocketErrorCode == SocketError.ConnectionRefused;
            if (stale)
                File.Delete(path);
            return stale;
        }
    }

    private static bool OpensAsFile(string path)
    {
        try
        {
            File.OpenHandle(path, FileMode.Open, FileAccess.ReadWrite, FileShare.ReadWrite).Dispose();
            return true;
        }
        catch (IOException)
        {
            return false;
        }
    }

    /// <summary>Root follows no link, since the folder's owner may have put one in the socket's place.</summary>
    private static void SetMode(string path, UnixFileMode mode)
    {
        if (!Environment.IsPrivilegedProcess)
            File.SetUnixFileMode(path, mode);
        else if (lchmod(path, (uint)mode) != 0)
            throw new IOException(Marshal.GetLastPInvokeErrorMessage());
    }

    [LibraryImport("libc", StringMarshalling = StringMarshalling.Utf8, SetLastError = true)]
    private static partial int lchmod(string path, uint mode);
}
