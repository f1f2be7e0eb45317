using System.Runtime.InteropServices;

namespace Greylist.Net;

/// <summary>Tells a file that this user may not have from one that is not there.</summary>
public static partial class PathAccess
{
    private const int MayWrite = 2, MayRead = 4, AccessDenied = 13;

    /// <summary>
    /// Like <see cref="Path.Exists"/>, but a folder that may not be entered is an <see cref="InputException"/>, and not a "no".
    /// </summary>
    public static bool Exists(string path) => IsDenied(path, mode: 0)
        ? throw new InputException($"{path}: permission denied")
        : Path.Exists(path);

    /// <summary>Asks without opening the file, since closing it would end this process's locks on it.</summary>
    public static bool MayNotChange(string path) => IsDenied(path, MayRead | MayWrite);

    private static bool IsDenied(string path, int mode) =>
        Access(path, mode) != 0 && Marshal.GetLastPInvokeError() == AccessDenied;

    [LibraryImport("libc", EntryPoint = "access", StringMarshalling = StringMarshalling.Utf8, SetLastError = true)]
    private static partial int Access(string path, int mode);
}
