using Greylist.Runtime.Logging;

namespace Greylist.Monitoring.Events;

/// <summary>The <c>--events</c> file. A slow or full disk costs events, never mail.</summary>
internal sealed class EventFile : IEventSink, IDisposable
{
    private static readonly TimeSpan WritePatience = TimeSpan.FromSeconds(1);

    private readonly string path;
    private readonly Alarm writing;
    private readonly Alarm reopening;
    private readonly LineQueue queue;
    private readonly Lock gate = new();
    private FileStream? file;

    public EventFile(string path, ILogger log)
    {
        (this.path, writing, reopening) = (path, new Alarm(log, "events"), new Alarm(log, "events"));
        file = Open();
        queue = new LineQueue("events", Append);
    }

    public string? Fault => writing.Fault ?? reopening.Fault;

    public long Dropped => queue.Dropped;

    public void Write(string subsystem, string name, string line)
    {
        if (!queue.TryAdd(line) && writing.Fault is null)
            writing.Raise($"{path}: it does not keep up, so events are being dropped");
    }

    /// <summary>Follows a rotation. If the name cannot be opened, the old file stays in use.</summary>
    public void Reopen()
    {
        try
        {
            if (TryReplace(Open()))
                reopening.Clear();
            else
                reopening.Raise($"{path}: not reopened, because a write to it has not ended");
        }
        catch (InputException error)
        {
            reopening.Raise($"{error.Message}; events still go to the file that was open");
        }
    }

    public void Dispose()
    {
        queue.Dispose();
        TryReplace(null);
    }

    private bool TryReplace(FileStream? next)
    {
        var free = gate.TryEnter(WritePatience);
        if (free)
        {
            (file, next) = (next, file);
            gate.Exit();
        }
        next?.Dispose();
        return free;
    }

    private FileStream Open()
    {
        try
        {
            // Opening for reading too keeps a named pipe from blocking, and lets us see how the file ends.
            return File.Open(path, new FileStreamOptions
            {
                Mode = FileMode.OpenOrCreate,
                Access = FileAccess.ReadWrite,
                Share = FileShare.ReadWrite | FileShare.Delete,
                BufferSize = 0,
                UnixCreateMode = UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.GroupRead,
            });
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw Directory.Exists(path)
                ? new InputException($"{path}: this is a folder, not a file")
                : AtomicFile.CannotWrite(path, error);
        }
    }

    private void Append(ReadOnlyMemory<byte> lines)
    {
        try
        {
            lock (gate)
            {
                if (file is { CanSeek: true })
                    SeekToNewLine(file);
                file?.Write(lines.Span);
            }
            writing.Clear();
        }
        // .NET reports a file that has reached its size limit as an argument out of range.
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentOutOfRangeException)
        {
            writing.Raise(AtomicFile.CannotWrite(path, error).Message);
            throw new IOException(error.Message, error);
        }
    }

    /// <summary>logrotate may have truncated the file, and a crash or a full disk may have left half a line.</summary>
    private static void SeekToNewLine(FileStream file)
    {
        file.Position = Math.Max(0, file.Length - 1);
        if (file.Length > 0 && file.ReadByte() is >= 0 and not '\n')
            file.WriteByte((byte)'\n');
    }
}
