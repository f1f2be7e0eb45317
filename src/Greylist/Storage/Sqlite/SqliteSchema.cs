using Microsoft.Data.Sqlite;

namespace Greylist.Storage.Sqlite;

/// <summary>The database's format. A released step is never edited: a change is a further step.</summary>
internal static class SqliteSchema
{
    private const int ApplicationId = 0x47524559; // "GREY"

    // Times are milliseconds since 1970. The hashes only speed the search; rows are compared by their text.
    private static readonly string[] Steps =
    [
        """
        CREATE TABLE triplet (
            id INTEGER PRIMARY KEY, pool_hash INTEGER NOT NULL, member_hash INTEGER NOT NULL,
            network TEXT NOT NULL, sender TEXT NOT NULL, recipient TEXT NOT NULL, client TEXT NOT NULL, helo TEXT NOT NULL,
            first_seen INTEGER NOT NULL, expires INTEGER NOT NULL, attempts INTEGER NOT NULL,
            passed_at INTEGER, passes INTEGER NOT NULL);
        CREATE INDEX triplet_by_hash ON triplet (pool_hash, member_hash);
        CREATE INDEX triplet_by_expiry ON triplet (expires);

        -- Triplets of each network, and in the row named '', of all.
        CREATE TABLE census (network TEXT PRIMARY KEY, triplets INTEGER NOT NULL) WITHOUT ROWID;

        -- A changed entry gets a new serial, by which other processes find it.
        CREATE TABLE entry (
            serial INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL UNIQUE, kind INTEGER NOT NULL, name TEXT NOT NULL,
            decided INTEGER NOT NULL, expires INTEGER NOT NULL, first_seen INTEGER NOT NULL, passed_at INTEGER NOT NULL,
            attempts INTEGER NOT NULL, passes INTEGER NOT NULL, deleted INTEGER NOT NULL);
        CREATE INDEX entry_by_expiry ON entry (expires);

        -- Used only beside Redis: the name of this copy, and the changes to triplets that Redis has yet to hear of.
        CREATE TABLE sharing (name TEXT NOT NULL);
        CREATE TABLE outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, line TEXT NOT NULL, expires INTEGER NOT NULL);
        CREATE INDEX outbox_by_expiry ON outbox (expires);
        """,
        // From this format on, an entry may also be a learned domain.
        """
        ALTER TABLE triplet ADD COLUMN spoke_early INTEGER NOT NULL DEFAULT 0;

        CREATE TABLE overflow (
            bucket INTEGER NOT NULL, id INTEGER NOT NULL, network INTEGER NOT NULL, client INTEGER NOT NULL,
            first_seen INTEGER NOT NULL, expires INTEGER NOT NULL, PRIMARY KEY (bucket, id)) WITHOUT ROWID;
        CREATE INDEX overflow_by_expiry ON overflow (expires);
        """,
    ];

    public static int Version => Steps.Length;

    /// <summary>Brings a database up to date. One that is newer, or not ours, is refused before anything is written.</summary>
    public static void Prepare(SqliteDatabase database)
    {
        var version = ReadVersion(database);
        // NORMAL loses nothing when the process dies, and at worst the last commits when the power fails.
        database.Script("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 67108864");
        if (version == Version)
            return;
        database.InTransaction(() =>
        {
            foreach (var step in Steps.Skip(ReadVersion(database)))
                database.Script(step);
            database.Script($"PRAGMA application_id = {ApplicationId}; PRAGMA user_version = {Version}");
        });
    }

    public static bool IsCorruption(SqliteException error) =>
        error.SqliteErrorCode is SQLitePCL.raw.SQLITE_CORRUPT or SQLitePCL.raw.SQLITE_NOTADB;

    private static int ReadVersion(SqliteDatabase database)
    {
        var version = (int)database.Number("PRAGMA user_version");
        if (version > Version)
        {
            throw new InputException($"{database.Path}: the database has format {version}, from a newer greylist; "
                + $"this one reads up to format {Version}");
        }
        var isOurs = database.Number("PRAGMA application_id") == ApplicationId;
        if (!isOurs && database.Number("SELECT count(*) FROM sqlite_schema") > 0)
            throw new InputException($"{database.Path}: this SQLite database belongs to another program");
        return version;
    }
}
