using System.IO.Hashing;
using System.Text;
using Greylist.Policy;

namespace Greylist.Storage.Sqlite;

/// <summary>The SQL for triplets.</summary>
internal static class SqliteTriplets
{
    private const string Columns =
        "network, sender, recipient, client, helo, first_seen, expires, attempts, passed_at, passes, spoke_early";
    private const string Select = $"SELECT {Columns}, id FROM triplet";

    public static TripletLookup Record(SqliteDatabase database, TripletRow fresh, RowCaps caps, bool write)
    {
        var (own, pool) = Survey(database, fresh);
        // Room may have come free since the first attempt, so the overflow table is asked below the caps too.
        var earlier = own is not null && own.Row.CountsFor(fresh) ? own.Row : SqliteOverflow.Find(database, fresh);
        var row = earlier is null ? fresh
            : write ? earlier with { Attempts = earlier.Attempts + 1, SpokeEarly = fresh.SpokeEarly }
            : earlier;
        if (own is null && (Count(database) >= caps.InAll || Count(database, $"{fresh.Triplet.Network}") >= caps.PerNetwork))
            row = row with { IsOverflow = true };

        var lookup = new TripletLookup(row, IsNew: earlier is null, pool);
        if (write && !row.IsOverflow)
            Write(database, own?.Id, row);
        if (write && lookup is { IsNew: true, Row.IsOverflow: true } or { IsLostInPool: true })
            SqliteOverflow.Add(database, row);
        return lookup;
    }

    public static void Merge(SqliteDatabase database, TripletRow row, DateTimeOffset now)
    {
        var stored = Find(database, row.Triplet);
        Write(database, stored?.Id, stored is null || stored.Row.Expires < now ? row : row.Merge(stored.Row));
    }

    public static void Delete(SqliteDatabase database, Triplet triplet)
    {
        if (Find(database, triplet) is { } stored)
            Delete(database, stored.Id, triplet.Network.ToString());
        SqliteOverflow.Delete(database, triplet);
    }

    /// <summary>Deletes up to <paramref name="most"/> expired rows, and returns how many.</summary>
    public static int Expire(SqliteDatabase database, DateTimeOffset now, int most)
    {
        var expired = database["SELECT id, network FROM triplet WHERE expires < ? ORDER BY expires LIMIT ?"].With(now).With(most)
            .Rows(row => (Id: row.Integer(0), Network: row.Text(1)));
        foreach (var (id, network) in expired)
            Delete(database, id, network);
        return expired.Count;
    }

    public static long Count(SqliteDatabase database, string network = "") =>
        database["SELECT triplets FROM census WHERE network = ?"].With(network).Number();

    public static List<Stored> Page(SqliteDatabase database, long afterId, int most) =>
        database[$"{Select} WHERE id > ? ORDER BY id LIMIT ?"].With(afterId).With(most).Rows(Read);

    /// <summary>The triplet's own row and its pool. Most pools are small, and then one query finds both.</summary>
    private static (Stored? Own, IReadOnlyList<TripletRow> Pool) Survey(SqliteDatabase database, TripletRow fresh)
    {
        var (poolHash, memberHash) = Hashes(fresh.Triplet);
        var rows = Range(database, poolHash, long.MinValue, long.MaxValue);
        if (rows.Count == 0)
            return (null, []);

        var own = rows.Find(stored => stored.Row.Triplet == fresh.Triplet);
        if (rows.Count == IStore.PoolLimit)
        {
            own ??= Find(database, fresh.Triplet);
            rows.InsertRange(0, Range(database, poolHash, memberHash & ~(long)uint.MaxValue, memberHash | uint.MaxValue));
        }
        var poolKey = fresh.Triplet.PoolKey;
        var pool = rows.DistinctBy(stored => stored.Id).Select(stored => stored.Row)
            .Where(row => row.Triplet != fresh.Triplet && row.CountsFor(fresh) && row.Triplet.PoolKey == poolKey)
            .OrderBy(row => row.Triplet.Sender != fresh.Triplet.Sender);
        return (own, [.. pool.Take(IStore.PoolLimit)]);
    }

    private static Stored? Find(SqliteDatabase database, Triplet triplet)
    {
        var (poolHash, memberHash) = Hashes(triplet);
        return Range(database, poolHash, memberHash, memberHash).Find(stored => stored.Row.Triplet == triplet);
    }

    private static List<Stored> Range(SqliteDatabase database, long poolHash, long firstMember, long lastMember) =>
        database[$"{Select} WHERE pool_hash = ? AND member_hash BETWEEN ? AND ? LIMIT +?"]
            .With(poolHash).With(firstMember).With(lastMember).With(IStore.PoolLimit).Rows(Read);

    private static void Write(SqliteDatabase database, long? id, TripletRow row)
    {
        var network = row.Triplet.Network.ToString();
        var statement = database[id is null
            ? $"INSERT INTO triplet ({Columns}, pool_hash, member_hash) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
            : $"UPDATE triplet SET ({Columns}) = (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) WHERE id = ?"];
        statement.With(network).With(row.Triplet.Sender.Address).With(row.Triplet.Recipient.Address).With(row.Client.ToString())
            .With(row.Helo).With(row.FirstSeen).With(row.Expires).With(row.Attempts).With(row.PassedAt).With(row.Passes)
            .With(row.SpokeEarly ? 1 : 0);
        if (id is { } existing)
        {
            statement.With(existing).Run();
            return;
        }
        var (poolHash, memberHash) = Hashes(row.Triplet);
        statement.With(poolHash).With(memberHash).Run();
        Recount(database, network, +1);
    }

    private static void Delete(SqliteDatabase database, long id, string network)
    {
        database["DELETE FROM triplet WHERE id = ?"].With(id).Run();
        Recount(database, network, -1);
        database["DELETE FROM census WHERE network = ? AND triplets <= 0"].With(network).Run();
    }

    private static void Recount(SqliteDatabase database, string network, int change)
    {
        foreach (var name in (ReadOnlySpan<string>)[network, ""])
            database["INSERT INTO census VALUES (?1, ?2) ON CONFLICT DO UPDATE SET triplets = triplets + ?2"]
                .With(name).With(change).Run();
    }

    private static Stored Read(SqliteStatement row)
    {
        var triplet = new Triplet(Network.Parse(row.Text(0)), new Mailbox(row.Text(1)), new Mailbox(row.Text(2)));
        var client = Address.Parse(row.Text(3));
        return new Stored(row.Integer(11), new TripletRow(triplet, client, row.Text(4), row.Time(5), row.Time(6))
        {
            Attempts = (int)row.Integer(7),
            PassedAt = row.IsNull(8) ? null : row.Time(8),
            Passes = (int)row.Integer(9),
            SpokeEarly = row.Integer(10) != 0,
        });
    }

    /// <summary>The sender fills the member hash's upper half, so that one sender's rows lie together in the index.</summary>
    private static (long Pool, long Member) Hashes(Triplet triplet) =>
        (Hash(triplet.PoolKey), Hash(triplet.Sender.Key) << 32 | (uint)Hash(triplet.Network.ToString()));

    private static long Hash(string text) => (long)XxHash3.HashToUInt64(Encoding.UTF8.GetBytes(text));

    internal sealed record Stored(long Id, TripletRow Row);
}
