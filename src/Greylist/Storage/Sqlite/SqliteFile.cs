using System.Diagnostics;
using System.Globalization;
using Greylist.Runtime.Logging;
using Microsoft.Data.Sqlite;
using Microsoft.Extensions.Logging.Abstractions;

namespace Greylist.Storage.Sqlite;

/// <summary>
/// Keeps a database open through faults: it is opened anew after each, and the daemon sets a corrupt one aside.
/// </summary>
internal sealed class SqliteFile(string path, StoreRole role, TimeProvider time, ILogger log) : IDisposable
{
    public const string InMemory = ":memory:";

    private const int ReadOnly = 8, CannotOpen = 14;

    private static readonly TimeSpan RetryInterval = TimeSpan.FromSeconds(1);

    private readonly Alarm alarm = new(role == StoreRole.Daemon ? log : NullLogger.Instance, "store");
    private SqliteDatabase? database;
    private long failedAt;

    /// <summary>A corrupt database was set aside, and the next one starts empty.</summary>
    public event Action? Replaced;

    public string? Fault => alarm.Fault;

    private string Folder => Path.GetDirectoryName(Path.GetFullPath(path)) ?? path;

    /// <summary>
    /// The first opening. What the operator must put right is an <see cref="InputException"/>;
    /// a full disk or a lock may pass by itself, so the daemon starts without the store.
    /// </summary>
    public void Open()
    {
        if (path != InMemory)
            CreateIfMissing();
        try
        {
            database = Connect();
        }
        catch (SqliteException error) when (role == StoreRole.Daemon)
        {
            Fail(error);
        }
        catch (SqliteException error)
        {
            throw new InputException(Describe(error) + (SqliteSchema.IsCorruption(error) ? " Is that the daemon's --db?" : ""));
        }
    }

    /// <summary>Runs the work, and returns the fault if it could not be done.</summary>
    public string? TryUse(Action<SqliteDatabase> work)
    {
        if (database is null && Fault is { } fault && role == StoreRole.Daemon
            && Stopwatch.GetElapsedTime(failedAt) < RetryInterval)
            return fault;
        try
        {
            database ??= Connect();
            if (Fault is not null && role == StoreRole.Daemon)
            {
                // Reading works on a full disk too, so only a write shows that the fault has passed.
                database.Script($"PRAGMA user_version = {SqliteSchema.Version}");
            }
            work(database);
            alarm.Clear();
            return null;
        }
        catch (Exception error)
        {
            // Whatever went wrong, the thread that all sessions wait for must live on.
            Fail(error);
            return Describe(error);
        }
    }

    public string ReportStall()
    {
        var fault = $"{path}: the disk does not answer";
        alarm.Raise(fault);
        return fault;
    }

    public void Dispose()
    {
        database?.Dispose();
        database = null;
    }

    private SqliteDatabase Connect()
    {
        var opened = new SqliteDatabase(path, TimeSpan.FromSeconds(role == StoreRole.Daemon ? 2 : 30));
        try
        {
            SqliteSchema.Prepare(opened);
            return opened;
        }
        catch
        {
            opened.Dispose();
            throw;
        }
    }

    private void CreateIfMissing()
    {
        if (File.Exists(path))
            return;
        if (Directory.Exists(path))
            throw new InputException($"{path}: this is a folder; give --db a file, such as {Path.Combine(path, "greylist.db")}");
        try
        {
            Directory.CreateDirectory(Folder);
            // It holds who writes to whom, so other users may not read it. SQLite gives its journal the same mode.
            const UnixFileMode OwnerAndGroup =
                UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.GroupRead | UnixFileMode.GroupWrite;
            File.Open(path, new FileStreamOptions
            {
                Mode = FileMode.Append,
                Access = FileAccess.Write,
                Share = FileShare.ReadWrite,
                UnixCreateMode = OwnerAndGroup,
            }).Dispose();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new InputException(
                $"{path}: the database cannot be created; choose another with --db. "
                + (error is UnauthorizedAccessException ? "Permission denied" : error.Message));
        }
    }

    private void Fail(Exception error)
    {
        Dispose();
        failedAt = Stopwatch.GetTimestamp();
        if (role == StoreRole.Daemon
            && error is SqliteException failure && SqliteSchema.IsCorruption(failure)
            && TrySetAside(failure))
            return;
        // A full disk fails in several ways in turn, and the first says it best.
        if (Fault is null)
            alarm.Raise(Describe(error));
    }

    private bool TrySetAside(SqliteException cause)
    {
        var aside = string.Create(CultureInfo.InvariantCulture, $"{path}.corrupt-{time.GetUtcNow():yyyyMMdd-HHmmss-fff}");
        try
        {
            foreach (var suffix in ((string[])["-wal", "-shm", ""]).Where(suffix => File.Exists(path + suffix)))
                File.Move(path + suffix, aside + suffix);
            CreateIfMissing();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or InputException)
        {
            return false;
        }
        log.Error($"store: {Describe(cause)} The corrupt database is set aside as {aside}, and a new one is started");
        Replaced?.Invoke();
        return true;
    }

    private string Describe(Exception error) => error is InputException ? error.Message
        // SQLite says only that it cannot open or write the file. It needs the folder too, for its journal.
        : error is SqliteException { SqliteErrorCode: ReadOnly or CannotOpen }
            && (PathAccess.MayNotChange(path) || PathAccess.MayNotChange(Folder))
            ? $"{path}: permission denied"
        : $"{path}: {error.Message}";
}

/// <summary>Who opens a store.</summary>
internal enum StoreRole
{
    /// <summary>Outlives faults, expires rows and follows other processes' edits.</summary>
    Daemon,

    /// <summary>A short command, which waits longer for locks and reports faults instead of mending them.</summary>
    Command,
}
