using System.Diagnostics;
using Greylist.Policy;

namespace Greylist.Storage;

/// <summary>The one thread that uses the database. Whatever has queued up meanwhile is committed as one transaction.</summary>
internal sealed class SqliteWorker : IDisposable
{
    private static readonly TimeSpan UpkeepInterval = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan StallLimit = TimeSpan.FromSeconds(10);

    private readonly SqliteFile file;
    private readonly Func<SqliteDatabase, bool>? upkeep;
    private readonly Thread thread;
    private readonly object gate = new();
    private List<Job> queued = [];
    private long busySince;
    private bool closed;

    /// <param name="upkeep">Runs a few times a second, and again at once while it returns true.</param>
    public SqliteWorker(SqliteFile file, Func<SqliteDatabase, bool>? upkeep)
    {
        (this.file, this.upkeep) = (file, upkeep);
        thread = new Thread(Work) { Name = "sqlite", IsBackground = true };
        thread.Start();
    }

    public Task<T> Read<T>(Func<SqliteDatabase, T> work) => Enqueue(new Job<T>(work, writes: false));

    public Task<T> Write<T>(Func<SqliteDatabase, T> work) => Enqueue(new Job<T>(work, writes: true));

    public void Dispose()
    {
        lock (gate)
        {
            closed = true;
            Monitor.Pulse(gate);
        }
        thread.Join(StallLimit);
    }

    private Task<T> Enqueue<T>(Job<T> job)
    {
        lock (gate)
        {
            // A disk that hangs must not hold every session with it.
            if (closed || (busySince != 0 && Stopwatch.GetElapsedTime(busySince) > StallLimit))
                return Task.FromException<T>(new StoreException(closed ? "the store is closed" : file.ReportStall()));
            queued.Add(job);
            if (queued.Count == 1)
                Monitor.Pulse(gate);
        }
        return job.Task;
    }

    private void Work()
    {
        var (lastUpkeep, moreUpkeep) = (Stopwatch.GetTimestamp(), false);
        for (List<Job> batch = []; TakeBatch(ref batch, wait: !moreUpkeep); batch.Clear())
        {
            if (batch.Count > 0)
                Run(batch);
            if (upkeep is not null && (moreUpkeep || Stopwatch.GetElapsedTime(lastUpkeep) >= UpkeepInterval))
            {
                moreUpkeep = false;
                file.TryUse(database => moreUpkeep = upkeep(database));
                lastUpkeep = Stopwatch.GetTimestamp();
            }
        }
        file.Dispose();
    }

    private bool TakeBatch(ref List<Job> batch, bool wait)
    {
        lock (gate)
        {
            busySince = 0;
            if (queued.Count == 0 && wait && !closed)
                Monitor.Wait(gate, UpkeepInterval);
            (batch, queued) = (queued, batch);
            busySince = Stopwatch.GetTimestamp();
            return batch.Count > 0 || !closed;
        }
    }

    private void Run(List<Job> batch)
    {
        var fault = batch.Exists(job => job.Writes)
            ? file.TryUse(database => database.InTransaction(() => RunAll(database)))
            : file.TryUse(RunAll);
        foreach (var job in batch)
            job.Finish(fault);

        void RunAll(SqliteDatabase database) => batch.ForEach(job => job.Run(database));
    }

    private abstract class Job(bool writes)
    {
        public bool Writes => writes;

        public abstract void Run(SqliteDatabase database);

        public abstract void Finish(string? fault);
    }

    private sealed class Job<T>(Func<SqliteDatabase, T> work, bool writes) : Job(writes)
    {
        private readonly TaskCompletionSource<T> completion = new(TaskCreationOptions.RunContinuationsAsynchronously);
        private T? result;

        public Task<T> Task => completion.Task;

        public override void Run(SqliteDatabase database) => result = work(database);

        public override void Finish(string? fault)
        {
            if (fault is null)
                completion.SetResult(result!);
            else
                completion.SetException(new StoreException(fault));
        }
    }
}
