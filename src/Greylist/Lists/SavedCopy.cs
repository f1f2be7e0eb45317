using System.Security.Cryptography;
using System.Text;
using Greylist.Interop.Spamd;
using Greylist.Runtime.Logging;

namespace Greylist.Lists;

/// <summary>The last good download of one source, byte for byte. It serves after a restart, and the commands read it.</summary>
internal sealed class SavedCopy(string folder, ListSource source, ILogger log)
{
    private readonly Alarm alarm = new(log, $"spamd-conf: the saved copy of {source.Name}");

    /// <summary>Named after the source, whose URL may hold a password, and after the version of this format.</summary>
    public string Path { get; } = System.IO.Path.Combine(
        folder, Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(source.Location))[..12]) + ".v1");

    private string PartPath => Path + ".part";

    /// <summary>
    /// An empty file for the next download, which goes when it is closed. It is a temporary one if ours cannot be had.
    /// </summary>
    public FileStream Begin()
    {
        try
        {
            Directory.CreateDirectory(folder);
            return Create(PartPath);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            alarm.Raise($"{AtomicFile.CannotWrite(folder, error).Message}; the list will not outlast a restart");
            return Create(System.IO.Path.GetTempFileName());
        }
    }

    public void Keep(FileStream download)
    {
        if (download.Name != System.IO.Path.GetFullPath(PartPath))
            return;
        try
        {
            download.Flush(flushToDisk: true);
            File.Move(PartPath, Path, overwrite: true);
            alarm.Clear();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            alarm.Raise(AtomicFile.CannotWrite(Path, error).Message);
        }
    }

    private static FileStream Create(string path) =>
        new(path, FileMode.Create, FileAccess.ReadWrite, FileShare.None, bufferSize: 0, FileOptions.DeleteOnClose);
}
