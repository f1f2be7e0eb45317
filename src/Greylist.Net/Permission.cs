using System.Runtime.InteropServices;

namespace Greylist.Net;

/// <summary>Tells a file that this user may not have from one that is not there.</summary>
public static partial class Permission
{
    private const string Denied = "permission denied";
    private const int MayWrite = 2, MayRead = 4, AccessDenied = 13;

    /// <summary>
    /// Like <see cref="Path.Exists"/>, but a folder that may not be entered is an <see cref="InputException"/>, and not a "no".
    /// </summary>
    public static bool Exists(string path) => IsDenied(path, mode: 0)
        ? throw new InputException($"{path}: {Denied}")
        : Path.Exists(path);

    /// <summary>Asks without opening the file, since closing it would end this process's locks on it.</summary>
    public static bool MayNotChange(string path) => IsDenied(path, MayRead | MayWrite);

    /// <summary>A command's error message, with the way out if permission is what it lacked.</summary>
    public static string WithAdvice(string message) =>
        message.Contains(Denied, StringComparison.OrdinalIgnoreCase) && !Environment.IsPrivilegedProcess
            ? $"{message}; run the command with sudo, or as a user who has access"
            : message;

    private static bool IsDenied(string path, int mode) => Access(path, mode) != 0 && Marshal.GetLastPInvokeError() == AccessDenied;

    [LibraryImport("libc", EntryPoint = "access", StringMarshalling = StringMarshalling.Utf8, SetLastError = true)]
    private static partial int Access(string path, int mode);
}
