using Greylist.Policy;
using Greylist.Storage.Redis;
using Greylist.Storage.Sqlite;

namespace Greylist.Storage;

/// <summary>
/// A SQLite store in its role beside Redis. It holds all entries, the triplets that this host has seen,
/// and an outbox of the changes to triplets that Redis has yet to hear of.
/// </summary>
internal sealed class LocalCopy(SqliteStore store, TimeProvider time)
{
    private const int PageSize = 500;

    private static readonly RowCaps NoCaps = new(int.MaxValue, int.MaxValue);

    /// <summary>In this host's own clock.</summary>
    private static readonly RedisLines Lines = new(new RedisClock());

    public SqliteStore Store => store;

    /// <summary>The work's result, or the default value while the database fails, which it has then reported itself.</summary>
    public static async Task<T?> TryAsync<T>(Task<T> work)
    {
        try
        {
            return await work.ConfigureAwait(false);
        }
        catch (StoreException)
        {
            return default;
        }
    }

    /// <summary>Marks the database as a daemon's copy, and returns the name that tells it from the other daemons'.</summary>
    public Task<string> JoinAsync() => store.Worker.Write(database =>
    {
        database["INSERT INTO sharing SELECT hex(randomblob(12)) WHERE NOT EXISTS (SELECT 1 FROM sharing)"].Run();
        // A cloned machine brings its database along.
        return $"{Environment.MachineName} {database["SELECT name FROM sharing"].Rows(row => row.Text(0))[0]}";
    });

    public Task<bool> IsJoinedAsync() => store.Worker.Read(database => database.Number("SELECT count(*) FROM sharing") > 0);

    /// <summary>Keeps the row that Redis returned.</summary>
    /// <param name="replacing">Whether an earlier row here is out of date, rather than to be merged with it.</param>
    public Task<bool> KeepAsync(TripletRow row, bool replacing) => WriteAsync(database =>
    {
        if (replacing)
            SqliteTriplets.Delete(database, row.Triplet);
        SqliteTriplets.Merge(database, row, time.Now());
    });

    public Task<bool> LearnAsync(IEnumerable<Entry> entries, IEnumerable<Deletion> deletions) => WriteAsync(database =>
    {
        foreach (var entry in entries)
            SqliteEntries.Merge(database, entry);
        foreach (var (triplet, at) in deletions)
        {
            var probe = new TripletRow(triplet, triplet.Network.First, "", at, Entry.Never);
            if (SqliteTriplets.Record(database, probe, NoCaps, write: false) is { IsNew: false, Row: var row }
                && row.FirstSeen <= at)
            {
                SqliteTriplets.Delete(database, triplet);
            }
        }
    });

    /// <summary>
    /// Puts the changes to triplets in the outbox. Entries need none: all of them are compared when Redis is back.
    /// </summary>
    public Task PostAsync(Changes changes, TimeSpan greyExpiry) => WriteAsync(database =>
    {
        var now = time.Now();
        database["DELETE FROM outbox WHERE expires < ?"].With(now).Run();
        var letters = changes.Triplets.Select(row => (Lines.Of(row), row.Expires))
            .Concat(changes.DeletedTriplets.Select(triplet => (Lines.Of(new Deletion(triplet, now)), now + greyExpiry)));
        foreach (var (line, expires) in letters)
            database["INSERT INTO outbox (line, expires) VALUES (?, ?)"].With(line).With(expires).Run();
    });

    /// <summary>Empties the outbox into Redis, as far as the database works.</summary>
    public async Task SendOutboxAsync(RedisStore redis)
    {
        while (await TryAsync(store.Worker.Read(ReadOutbox)) is [.., var last] letters)
        {
            await redis.DeleteLateAsync(letters.Select(letter => Lines.ReadDeletion(letter.Line)).OfType<Deletion>());
            await redis.RestoreAsync(letters.Select(letter => Lines.ReadRow(letter.Line)).OfType<TripletRow>());
            if (!await TryAsync(WriteAsync(database => database["DELETE FROM outbox WHERE id <= ?"].With(last.Id).Run())))
                return;
        }
    }

    /// <summary>
    /// Of the next page of triplets, those first seen from <paramref name="since"/> on. After the last, the id is 0.
    /// </summary>
    public Task<Page> ReadPageAsync(long afterId, DateTimeOffset since) => store.Worker.Read(database =>
    {
        // Most pages are old, and are passed over without being read.
        var (lastId, newest) = database[
            "SELECT max(id), max(first_seen) FROM (SELECT id, first_seen FROM triplet WHERE id > ? ORDER BY id LIMIT ?)"]
            .With(afterId).With(PageSize).Rows(row => (row.Integer(0), row.Time(1)))[0];
        var rows = newest < since ? [] : SqliteTriplets.Page(database, afterId, PageSize);
        return new Page(lastId, [.. rows.Select(stored => stored.Row).Where(row => row.FirstSeen >= since)]);
    });

    private static List<(long Id, string Line)> ReadOutbox(SqliteDatabase database) =>
        database["SELECT id, line FROM outbox ORDER BY id LIMIT ?"].With(PageSize).Rows(row => (row.Integer(0), row.Text(1)));

    private Task<bool> WriteAsync(Action<SqliteDatabase> work) => store.Worker.Write(database =>
    {
        work(database);
        return true;
    });

    internal sealed record Page(long LastId, IReadOnlyList<TripletRow> Rows);
}
