using Greylist.Storage.Sqlite;
using Microsoft.Data.Sqlite;

namespace Greylist.Monitoring.Report;

/// <summary>
/// The hourly counts, in a SQLite file that is open only while it is used.
/// Every failure is an <see cref="InputException"/>.
/// </summary>
internal sealed class HistoryFile(string path)
{
    public const int Version = 1;

    /// <summary>The domains, and the traps, that are kept of a finished hour.</summary>
    public const int NamesPerHour = 25;

    private const int NamesThisHour = 500;
    private const int ApplicationId = 0x47524548; // "GREH"

    public bool Exists => PathAccess.Exists(path);

    /// <summary>
    /// Adds, so that two daemons may share the file, and forgets the hours before <paramref name="oldestKept"/>.
    /// </summary>
    public void Add(HourlyCounts counts, long thisHour, long oldestKept) => Write(database =>
    {
        var untrimmed = Math.Min(database.Number("SELECT max(hour) FROM tally"), counts.Amounts.Keys.Min(key => key.Hour));
        foreach (var (key, amount) in counts.Amounts)
        {
            database["""
                INSERT INTO tally VALUES (?1, ?2, ?3, ?4, ?5, ?6)
                ON CONFLICT DO UPDATE SET count = count + ?4, total = total + ?5, longest = max(longest, ?6)
                """].With(key.Hour).With((long)key.Measure).With(key.Name)
                .With(amount.Count).With(amount.Total).With(amount.Longest).Run();
        }
        database["DELETE FROM tally WHERE hour < ?"].With(oldestKept).Run();
        database["""
            DELETE FROM tally WHERE (hour, measure, name) IN (
                SELECT hour, measure, name FROM (
                    SELECT *, row_number() OVER (PARTITION BY hour, measure ORDER BY total DESC, count DESC) AS place
                    FROM tally WHERE hour >= ? AND measure IN (?, ?))
                WHERE place > iif(hour < ?, ?, ?))
            """].With(untrimmed).With((long)Measure.DelayedDomain).With((long)Measure.Trap)
            .With(thisHour).With(NamesPerHour).With(NamesThisHour).Run();
    });

    public void Save(NeverRetried neverRetried) => Write(database =>
    {
        database["DELETE FROM tally WHERE hour >= ? AND measure = ?"]
            .With(neverRetried.FirstWholeHour).With((long)Measure.NeverRetried).Run();
        foreach (var (hour, count) in neverRetried.ByHour)
            database["INSERT OR IGNORE INTO tally VALUES (?, ?, '', ?, 0, 0)"]
                .With(hour).With((long)Measure.NeverRetried).With(count).Run();
        database["UPDATE census SET taken = ?"].With(neverRetried.Taken).Run();
    });

    /// <summary>When those who never retried were last counted or, before that, the hour in which the history began.</summary>
    public DateTimeOffset? LastCounted() => Read(database =>
        database["SELECT coalesce(taken, (SELECT min(hour) * 3600000 FROM tally)) FROM census"].Number() is > 0 and var taken
            ? DateTimeOffset.FromUnixTimeMilliseconds(taken)
            : (DateTimeOffset?)null);

    public Dictionary<CountKey, Amount> Read(long firstHour, long lastHour) => Read(database =>
        database["SELECT hour, measure, name, count, total, longest FROM tally WHERE hour BETWEEN ? AND ?"]
            .With(firstHour).With(lastHour)
            .Rows(row => (
                new CountKey(row.Integer(0), (Measure)row.Integer(1), row.Text(2)),
                new Amount(row.Integer(3), row.Integer(4), row.Integer(5))))
            .ToDictionary()) ?? [];

    private T? Read<T>(Func<SqliteDatabase, T> read) =>
        Exists ? Use(database => IsPrepared(database) ? read(database) : default) : default;

    private void Write(Action<SqliteDatabase> write) => Use(database =>
    {
        database.InTransaction(() =>
        {
            if (!IsPrepared(database))
            {
                database.Script($"""
                    CREATE TABLE tally (
                        hour INTEGER, measure INTEGER, name TEXT,
                        count INTEGER NOT NULL, total INTEGER NOT NULL, longest INTEGER NOT NULL,
                        PRIMARY KEY (hour, measure, name)) WITHOUT ROWID;
                    CREATE TABLE census (taken INTEGER);
                    INSERT INTO census VALUES (NULL);
                    PRAGMA application_id = {ApplicationId}; PRAGMA user_version = {Version};
                    """);
            }
            write(database);
        });
        return true;
    });

    private T Use<T>(Func<SqliteDatabase, T> work)
    {
        try
        {
            if (!Exists)
                Create();
            using var database = new SqliteDatabase(path, TimeSpan.FromSeconds(2));
            return work(database);
        }
        catch (SqliteException) when (PathAccess.MayNotChange(path))
        {
            throw new InputException($"{path}: permission denied");
        }
        catch (SqliteException error)
        {
            throw new InputException(
                $"{path}: {error.Message}{(SqliteSchema.IsCorruption(error) ? " Remove it to start a new history." : "")}");
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw AtomicFile.CannotWrite(path, error);
        }
    }

    /// <summary>It names correspondents, so it is as private as the database.</summary>
    private void Create()
    {
        Directory.CreateDirectory(Path.GetDirectoryName(Path.GetFullPath(path))!);
        File.Open(path, new FileStreamOptions
        {
            Mode = FileMode.Append,
            Access = FileAccess.Write,
            UnixCreateMode = UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.GroupRead | UnixFileMode.GroupWrite,
        }).Dispose();
    }

    private bool IsPrepared(SqliteDatabase database)
    {
        if (database.Number("SELECT count(*) FROM sqlite_schema") == 0)
            return false;
        if (database.Number("PRAGMA application_id") != ApplicationId)
            throw new InputException($"{path}: this SQLite database is not a greylist history");
        return database.Number("PRAGMA user_version") is > Version and var version
            ? throw new InputException(
                $"{path}: the history has format {version}, from a newer greylist; this one reads format {Version}")
            : true;
    }
}
