using Greylist.Policy;

namespace Greylist.Storage.Sqlite;

/// <summary>The SQL for the overflow table, which <see cref="OverflowPrint"/> describes.</summary>
internal static class SqliteOverflow
{
    public static TripletRow? Find(SqliteDatabase database, TripletRow fresh)
    {
        if (IsEmpty(database))
            return null;
        var print = OverflowPrint.Of(fresh.Triplet);
        return database["SELECT first_seen, expires FROM overflow WHERE bucket = ? AND id = ?"].With(print.Bucket).With(print.Id)
            .Rows(row => OverflowPrint.Recall(fresh, row.Time(0), row.Time(1))).SingleOrDefault();
    }

    public static void Add(SqliteDatabase database, TripletRow row)
    {
        var print = OverflowPrint.Of(row);
        if (database["SELECT count(*) FROM overflow WHERE bucket = ?"].With(print.Bucket).Number() >= OverflowPrint.MostInABucket)
        {
            database["""
                DELETE FROM overflow WHERE bucket = ?1 AND id = (
                    SELECT id FROM overflow WHERE bucket = ?1
                    ORDER BY count(*) OVER (PARTITION BY network) DESC, count(*) OVER (PARTITION BY client) DESC, first_seen
                    LIMIT 1)
                """].With(print.Bucket).Run();
        }
        database["REPLACE INTO overflow VALUES (?, ?, ?, ?, ?, ?)"]
            .With(print.Bucket).With(print.Id).With(print.Network).With(print.Client).With(row.FirstSeen).With(row.Expires).Run();
    }

    public static void Delete(SqliteDatabase database, Triplet triplet)
    {
        if (IsEmpty(database))
            return;
        var print = OverflowPrint.Of(triplet);
        database["DELETE FROM overflow WHERE bucket = ? AND id = ?"].With(print.Bucket).With(print.Id).Run();
    }

    public static void Expire(SqliteDatabase database, DateTimeOffset now, int most) =>
        database["DELETE FROM overflow WHERE (bucket, id) IN (SELECT bucket, id FROM overflow WHERE expires < ? LIMIT ?)"]
            .With(now).With(most).Run();

    /// <summary>It mostly is, and asking costs less than making a fingerprint.</summary>
    private static bool IsEmpty(SqliteDatabase database) => database.Number("SELECT 1 FROM overflow LIMIT 1") == 0;
}
