using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace Greylist.Net;

/// <summary>Replaces a file so that a reader, or a crash, meets either all of the old text or all of the new.</summary>
public static partial class AtomicFile
{
    /// <summary>
    /// Keeps the owner and mode, and replaces what a symbolic link points at rather than the link. If the file cannot be
    /// written it is left as it was, and an <see cref="InputException"/> says why.
    /// </summary>
    public static void Replace(string path, Action<TextWriter> write)
    {
        try
        {
            var old = Examine(path);
            WriteAndRename(Links.Follow(path).FullName, old, write);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw CannotWrite(path, error);
        }
    }

    /// <summary>
    /// Throws if something other than a regular file is there: a rename would put a file in place of /dev/null.
    /// </summary>
    public static void CheckReplaceable(string path) => Examine(path);

    /// <summary>The error to show for a failed write, without the names of temporary files.</summary>
    public static InputException CannotWrite(string path, Exception error) => new($"{path}: cannot be written: " + error switch
    {
        DirectoryNotFoundException => "its folder does not exist",
        UnauthorizedAccessException => "permission denied",
        IOException { HResult: > 0 and var errno } => Marshal.GetPInvokeErrorMessage(errno),
        _ => error.Message,
    });

    private static FileStatus? Examine(string path)
    {
        if (Path.GetFileName(path).Length == 0)
            throw new InputException($"{Text.Quote(path)} is not the name of a file");
        if (FileStatus.Of(path) is not { } status)
            return null;
        return status.IsRegular ? status : throw new InputException($"{path}: cannot be replaced: it is not a regular file");
    }

    private static void WriteAndRename(string target, FileStatus? old, Action<TextWriter> write)
    {
        var folder = Path.GetDirectoryName(target)!;
        var temporary = Path.Combine(folder, $".{Path.GetRandomFileName()}.tmp");
        var options = new FileStreamOptions { Mode = FileMode.CreateNew, Access = FileAccess.Write, BufferSize = 0 };
        if (old is not null)
            options.UnixCreateMode = UnixFileMode.UserRead | UnixFileMode.UserWrite;
        var stream = new FileStream(temporary, options);
        try
        {
            using (var writer = new StreamWriter(stream, bufferSize: 65_536))
            {
                write(writer);
                writer.Flush();
                if (old is { } status)
                    CopyOwnerAndMode(status, stream.SafeFileHandle);
                stream.Flush(flushToDisk: true);
            }
            File.Move(temporary, target, overwrite: true);
        }
        catch
        {
            File.Delete(temporary);
            throw;
        }

        // The rename is durable once the folder is. Some file systems cannot do this, and the file is in place regardless.
        if (Open(folder, flags: 0) is >= 0 and var descriptor)
        {
            using var handle = new SafeFileHandle(descriptor, ownsHandle: true);
            _ = Sync(handle);
        }
    }

    private static void CopyOwnerAndMode(FileStatus old, SafeFileHandle file)
    {
        if (ChangeOwner(file, old.User, old.Group) != 0)
            throw new IOException($"its owner ({old.User}:{old.Group}) cannot be kept; run as that user, or change the owner");
        File.SetUnixFileMode(file, (UnixFileMode)(old.Mode & 0xfff));
    }

    [LibraryImport("libc", EntryPoint = "fchown")]
    private static partial int ChangeOwner(SafeFileHandle file, uint user, uint group);

    [LibraryImport("libc", EntryPoint = "open", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int Open(string path, int flags);

    [LibraryImport("libc", EntryPoint = "fsync")]
    private static partial int Sync(SafeFileHandle file);
}
