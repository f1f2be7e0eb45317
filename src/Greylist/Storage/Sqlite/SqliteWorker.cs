using System.Diagnostics;
using Greylist.Policy;

namespace Greylist.Storage.Sqlite;

/// <summary>The one thread that uses the database. Whatever has queued up meanwhile is committed as one transaction.</summary>
internal sealed class SqliteWorker : IDisposable
{
    private const int Idle = -1;
    private const int StallSeconds = 10;
    private const int FullBatch = 50;

    private static readonly TimeSpan UpkeepInterval = TimeSpan.FromMilliseconds(250);

    /// <summary>A commit costs as much as several triplets, so under load it pays to wait this long for more of them.</summary>
    private static readonly TimeSpan GatherTime = TimeSpan.FromMilliseconds(2);

    private readonly SqliteFile file;
    private readonly Func<SqliteDatabase, bool>? upkeep;
    private readonly Thread thread;
    private readonly object gate = new();
    private readonly ITimer? watchdog;
    private List<Job> queued = [];
    private List<Job> running = [];
    private int busySeconds = Idle;
    private bool closed;

    /// <param name="upkeep">Runs a few times a second, and again at once while it returns true. Only a daemon has it.</param>
    /// <param name="watch">The clock by which a daemon's stalls are noticed.</param>
    public SqliteWorker(SqliteFile file, Func<SqliteDatabase, bool>? upkeep, TimeProvider? watch = null)
    {
        (this.file, this.upkeep) = (file, upkeep);
        thread = new Thread(Work) { Name = "sqlite", IsBackground = true };
        thread.Start();
        if (upkeep is not null)
            watchdog = (watch ?? TimeProvider.System)
                .CreateTimer(_ => WatchForStall(), null, TimeSpan.Zero, TimeSpan.FromSeconds(1));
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
        thread.Join(TimeSpan.FromSeconds(StallSeconds));
        watchdog?.Dispose();
    }

    private Task<T> Enqueue<T>(Job<T> job)
    {
        lock (gate)
        {
            if (closed || busySeconds > StallSeconds)
                return Task.FromException<T>(new StoreException(closed ? "the store is closed" : file.ReportStall()));
            queued.Add(job);
            if (queued.Count == 1)
                Monitor.Pulse(gate);
        }
        return job.Task;
    }

    /// <summary>A disk that hangs must not hold every session with it.</summary>
    private void WatchForStall()
    {
        lock (gate)
        {
            if (busySeconds == Idle || ++busySeconds <= StallSeconds)
                return;
            var fault = file.ReportStall();
            foreach (var job in running.Concat(queued))
                job.Finish(fault);
            queued.Clear();
        }
    }

    private void Work()
    {
        var (lastUpkeep, moreUpkeep) = (Stopwatch.GetTimestamp(), false);
        // A failed write bars reading too, so upkeep waits for the first job: the daemon reading its entries.
        var hasBegun = false;
        while (TakeBatch(wait: !moreUpkeep))
        {
            if (running.Count > 0)
                Run(running);
            hasBegun |= running.Count > 0;
            if (upkeep is not null && hasBegun && (moreUpkeep || Stopwatch.GetElapsedTime(lastUpkeep) >= UpkeepInterval))
            {
                moreUpkeep = false;
                file.TryUse(database => moreUpkeep = upkeep(database));
                lastUpkeep = Stopwatch.GetTimestamp();
            }
        }
        file.Dispose();
    }

    private bool TakeBatch(bool wait)
    {
        lock (gate)
        {
            var isUnderLoad = running.Count > 2;
            busySeconds = Idle;
            running.Clear();
            if (queued.Count == 0 && wait && !closed)
                Monitor.Wait(gate, UpkeepInterval);
            if (isUnderLoad && queued.Count is > 0 and < FullBatch && !closed)
                Monitor.Wait(gate, GatherTime);
            (running, queued, busySeconds) = (queued, running, 0);
            return running.Count > 0 || !closed;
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
                completion.TrySetResult(result!);
            else
                completion.TrySetException(new StoreException(fault));
        }
    }
}
