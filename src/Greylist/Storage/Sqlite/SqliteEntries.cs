using Greylist.Policy;

namespace Greylist.Storage.Sqlite;

/// <summary>The SQL for entries.</summary>
internal static class SqliteEntries
{
    private const string Columns = "kind, name, decided, expires, first_seen, passed_at, attempts, passes, deleted";

    public static void Merge(SqliteDatabase database, Entry entry)
    {
        var key = entry.Key;
        var stored = database[$"SELECT {Columns} FROM entry WHERE key = ?"].With(key).Rows(Read).SingleOrDefault();
        if (entry.Merge(stored) == stored)
            return;
        database[$"REPLACE INTO entry (key, {Columns}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"]
            .With(key).With((int)entry.Kind).With(entry.Name).With(entry.Decided).With(entry.Expires).With(entry.FirstSeen)
            .With(entry.PassedAt).With(entry.Attempts).With(entry.Passes).With(entry.Deleted ? 1 : 0).Run();
    }

    public static List<Entry> Since(SqliteDatabase database, long serial) =>
        database[$"SELECT {Columns} FROM entry WHERE serial > ?"].With(serial).Rows(Read);

    public static long LastSerial(SqliteDatabase database) => database.Number("SELECT max(serial) FROM entry");

    public static void Expire(SqliteDatabase database, DateTimeOffset now, int most) =>
        database["DELETE FROM entry WHERE serial IN (SELECT serial FROM entry WHERE expires <= ? LIMIT ?)"]
            .With(now).With(most).Run();

    public static bool AnyExpired(SqliteDatabase database, DateTimeOffset now) =>
        database["""
            SELECT EXISTS (SELECT 1 FROM entry WHERE expires <= ?1) OR EXISTS (SELECT 1 FROM triplet WHERE expires < ?1)
                OR EXISTS (SELECT 1 FROM overflow WHERE expires < ?1)
            """].With(now).Number() == 1;

    private static Entry Read(SqliteStatement row)
    {
        var entry = new Entry((EntryKind)row.Integer(0), row.Text(1), row.Time(2), row.Time(3))
        {
            FirstSeen = row.Time(4),
            PassedAt = row.Time(5),
            Attempts = (int)row.Integer(6),
            Passes = (int)row.Integer(7),
            Deleted = row.Integer(8) != 0,
        };
        return Enum.IsDefined(entry.Kind) && (!entry.IsClient || Address.TryParse(entry.Name, out _))
            ? entry
            : throw new FormatException($"{Text.Quote(entry.Name)} is no entry");
    }
}
