using Greylist.Policy;

namespace Greylist.Storage.Sqlite;

/// <summary>The default store: one SQLite file, shared by the daemon and the commands.</summary>
internal sealed class SqliteStore : IStore
{
    private const int ExpiryStep = 200;
    private const int PageSize = 2000;

    private readonly SqliteFile file;
    private readonly SqliteWorker worker;
    private readonly RowCaps caps;
    private readonly TimeProvider time;
    private long reportedSerial;

    public SqliteStore(string path, StoreRole role, RowCaps caps, TimeProvider time, ILogger log)
    {
        (this.caps, this.time) = (caps, time);
        file = new SqliteFile(path, role, time, log);
        file.Open();
        // Listeners read what is already there by themselves.
        if (role == StoreRole.Daemon && file.Fault is null)
            file.TryUse(database => reportedSerial = SqliteEntries.LastSerial(database));
        file.Replaced += () =>
        {
            reportedSerial = 0;
            Emptied?.Invoke();
        };
        worker = new SqliteWorker(file, role == StoreRole.Daemon ? Upkeep : null);
    }

    public event Action<IReadOnlyList<Entry>>? EntriesChanged;

    public event Action? Emptied;

    public string? Fault => file.Fault;

    /// <summary>For <c>LocalCopy</c>, whose own tables change in the same transactions.</summary>
    public SqliteWorker Worker => worker;

    public Task<TripletLookup> RecordAsync(TripletRow fresh) =>
        worker.Write(database => SqliteTriplets.Record(database, fresh, caps, write: true));

    public Task<TripletLookup> PeekAsync(TripletRow fresh) =>
        worker.Read(database => SqliteTriplets.Record(database, fresh, caps, write: false));

    public Task ApplyAsync(Changes changes) => worker.Write(database =>
    {
        var now = time.Now();
        foreach (var entry in changes.Entries)
            SqliteEntries.Merge(database, entry);
        foreach (var row in changes.Triplets)
            SqliteTriplets.Merge(database, row, now);
        foreach (var triplet in changes.DeletedTriplets)
            SqliteTriplets.Delete(database, triplet);
        return true;
    });

    public Task<IReadOnlyList<Entry>> ReadEntriesAsync() => worker.Read<IReadOnlyList<Entry>>(database =>
    {
        var now = time.Now();
        return SqliteEntries.Since(database, serial: 0).FindAll(entry => now < entry.Expires);
    });

    public async IAsyncEnumerable<TripletRow> ReadTripletsAsync()
    {
        var (now, lastId) = (time.Now(), 0L);
        while (await worker.Read(database => SqliteTriplets.Page(database, lastId, PageSize)) is [.., var last] page)
        {
            foreach (var stored in page.Where(stored => now <= stored.Row.Expires))
                yield return stored.Row;
            lastId = last.Id;
        }
    }

    public Task<long> CountTripletsAsync() => worker.Read(database => SqliteTriplets.Count(database));

    public ValueTask DisposeAsync()
    {
        worker.Dispose();
        return ValueTask.CompletedTask;
    }

    /// <summary>Reports changed entries and expires a few rows. Returns whether more have expired.</summary>
    private bool Upkeep(SqliteDatabase database)
    {
        if (EntriesChanged is { } listeners && SqliteEntries.LastSerial(database) is var serial && serial != reportedSerial)
        {
            listeners(SqliteEntries.Since(database, reportedSerial));
            reportedSerial = serial;
        }

        var (now, expired) = (time.Now(), 0);
        if (SqliteEntries.AnyExpired(database, now))
        {
            database.InTransaction(() =>
            {
                SqliteEntries.Expire(database, now, ExpiryStep);
                SqliteOverflow.Expire(database, now, ExpiryStep);
                expired = SqliteTriplets.Expire(database, now, ExpiryStep);
            });
        }
        return expired == ExpiryStep;
    }
}
