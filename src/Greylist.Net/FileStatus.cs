using System.Runtime.InteropServices;

namespace Greylist.Net;

/// <summary>A file's kind and owner, for which .NET has no call. libc's stat has another layout on each system.</summary>
internal readonly partial record struct FileStatus(int Mode, uint User, uint Group)
{
    private const int WorkingFolder = -100;
    private const uint KindModeAndOwner = 0x1b;

    public bool IsRegular => (Mode & 0xf000) == 0x8000;

    /// <summary>Follows links. Null if there is no file to be seen.</summary>
    public static FileStatus? Of(string path)
    {
        Span<uint> words = stackalloc uint[64];
        if (!OperatingSystem.IsLinux())
            return RuntimeStat(path, words) == 0 ? new FileStatus((int)words[1], words[2], words[3]) : null;
        return Statx(WorkingFolder, path, flags: 0, KindModeAndOwner, words) == 0
            ? new FileStatus(MemoryMarshal.Cast<uint, ushort>(words[7..])[0], words[5], words[6])
            : null;
    }

    /// <summary>The kernel fixes this layout for every processor.</summary>
    [LibraryImport("libc", EntryPoint = "statx", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int Statx(int folder, string path, int flags, uint wanted, Span<uint> status);

    /// <summary>Other systems have nothing like it, so there the runtime's private wrapper stands in.</summary>
    [LibraryImport("libSystem.Native", EntryPoint = "SystemNative_Stat", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int RuntimeStat(string path, Span<uint> status);
}
