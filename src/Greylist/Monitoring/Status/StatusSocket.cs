using System.Net.Sockets;
using Greylist.Runtime;

namespace Greylist.Monitoring.Status;

/// <summary>
/// The listening Unix socket, which only the daemon's user and group can open. Its file goes when it is closed.
/// </summary>
internal sealed class StatusSocket(Socket listener, SocketPath address) : IDisposable
{
    private const UnixFileMode OwnerAndGroup =
        UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.GroupRead | UnixFileMode.GroupWrite;

    public Socket Listener => listener;

    /// <summary>Null while another daemon answers there. Fails with <see cref="InputException"/>.</summary>
    public static StatusSocket? TryOpen(string path)
    {
        StatusSocket? opened = null;
        try
        {
            Directory.CreateDirectory(Path.GetDirectoryName(Path.GetFullPath(path))!);
            var address = new SocketPath(path);
            opened = new StatusSocket(SocketPath.NewSocket(), address);
            if (Path.Exists(path) && !TryRemoveStale(path, address))
            {
                opened.Dispose();
                return null;
            }
            opened.Listener.Bind(address.EndPoint);
            // Nobody can connect before Listen, so the umask's mode is never of use to anyone.
            File.SetUnixFileMode(path, OwnerAndGroup);
            opened.Listener.Listen(RequestServer.MostClients);
            return opened;
        }
        catch (Exception error) when (error is IOException or SocketException or UnauthorizedAccessException)
        {
            opened?.Dispose();
            throw new InputException($"{path}: the status socket cannot be opened: {error.Message}");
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
}
