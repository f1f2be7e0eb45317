using System.IO.Hashing;
using System.Text;
using Greylist.Runtime.Logging;
using Microsoft.Extensions.Logging.Abstractions;

namespace Greylist.Lists;

/// <summary>Opens a file for the length of one reading, which closes it.</summary>
internal delegate FileStream OpenFile(string path);

/// <summary>
/// Copies of the operator's files as they last loaded, byte for byte, so that a slip in one cannot keep the daemon from starting.
/// </summary>
/// <param name="saves">Only the daemon does. A command would leave files that the daemon's user cannot replace.</param>
internal sealed class LastGoodCopies(string? folder, bool saves, ILogger log)
{
    private readonly Lock saving = new();

    /// <summary>For where a bad file must fail, as in <c>check</c>.</summary>
    public static LastGoodCopies None { get; } = new(null, saves: false, NullLogger.Instance);

    /// <summary>Reads the files themselves, and keeps a copy of each if all of them are good.</summary>
    public T Read<T>(string kind, Func<OpenFile, T> read)
    {
        using var files = new OpenFiles();
        var result = read(path => files.Open(path, TextFile.Open(path)));
        foreach (var (path, file, stamp) in files.All.Where(opened => saves && opened.File.CanSeek))
        {
            lock (saving)
                Save(CopyOf(kind, path), file, stamp);
        }
        return result;
    }

    /// <summary>Reads the copies in their place. Null if one is missing or bad.</summary>
    public T? Recall<T>(string kind, Func<OpenFile, T> read) where T : class
    {
        using var files = new OpenFiles();
        try
        {
            return folder is null ? null : read(path => files.Open(path, TextFile.Open(CopyOf(kind, path))));
        }
        catch (InputException)
        {
            return null;
        }
    }

    private static (long Length, DateTime Modified) StampOf(FileStream file) =>
        file.CanSeek ? (file.Length, File.GetLastWriteTimeUtc(file.SafeFileHandle)) : default;

    /// <summary>Named after the setting, the file and this format's version. SHA-256 would load OpenSSL, which takes 4 MB.</summary>
    private string CopyOf(string kind, string path) =>
        Path.Combine(folder!, $"{kind}-{XxHash64.HashToUInt64(Encoding.UTF8.GetBytes(Path.GetFullPath(path))):x16}.v1");

    private void Save(string copy, FileStream file, (long Length, DateTime Modified) stamp)
    {
        var part = copy + ".part";
        try
        {
            Directory.CreateDirectory(folder!);
            // spamd.conf may hold passwords.
            using var written = new FileStream(part, new FileStreamOptions
            {
                Mode = FileMode.Create,
                Access = FileAccess.Write,
                BufferSize = 0,
                Options = FileOptions.DeleteOnClose,
                UnixCreateMode = UnixFileMode.UserRead | UnixFileMode.UserWrite,
            });
            file.Position = 0;
            file.CopyTo(written);
            // A file that was edited meanwhile is not the one that was found good. Its change is about to be noticed.
            if (StampOf(file) != stamp)
                return;
            File.SetLastWriteTimeUtc(written.SafeFileHandle, stamp.Modified);
            written.Flush(flushToDisk: true);
            File.Move(part, copy, overwrite: true);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            log.Warn($"{AtomicFile.CannotWrite(folder!, error).Message}; no last good copy of {file.Name} is kept");
        }
    }

    private sealed class OpenFiles : IDisposable
    {
        public List<(string Path, FileStream File, (long, DateTime) Stamp)> All { get; } = [];

        public FileStream Open(string path, FileStream file)
        {
            All.Add((path, file, StampOf(file)));
            return file;
        }

        public void Dispose() => All.ForEach(opened => opened.File.Dispose());
    }
}
