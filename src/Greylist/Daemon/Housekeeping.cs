using Greylist.Daemon.Parts;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Daemon;

/// <summary>The daemon's housekeeping, on a thread of its own since it reads files.</summary>
internal sealed class Housekeeping : IDisposable
{
    private const int RoundsBetweenSweeps = 20;

    private readonly SemaphoreSlim reloadRequests = new(0);
    private readonly Thread thread;
    private volatile bool stopping;

    public Housekeeping(PolicyPart policy, ILogger log)
    {
        thread = new Thread(() => Work(policy, log)) { Name = "housekeeping", IsBackground = true };
        thread.Start();
    }

    /// <summary>The operator asked for a reload. Raised after the lists have been read again.</summary>
    public event Action? Reloaded;

    public void RequestReload() => reloadRequests.Release();

    public void Dispose()
    {
        stopping = true;
        reloadRequests.Release();
        thread.Join(TimeSpan.FromSeconds(5));
    }

    private void Work(PolicyPart policy, ILogger log)
    {
        var catchingUp = Task.CompletedTask;
        for (var round = 1L; reloadRequests.Wait(FileWatcher.Interval) is var requested && !stopping; round++)
        {
            try
            {
                policy.Watcher.Poll(requested);
                if (requested)
                    Reloaded?.Invoke();
                if (catchingUp.IsCompleted)
                    catchingUp = policy.Entries.CatchUpAsync();
                if (round % RoundsBetweenSweeps == 0)
                    policy.Entries.DropExpired();
            }
            catch (Exception error)
            {
                // Mail must keep moving on the lists that are in force.
                log.Error($"internal error in housekeeping: {error}");
            }
        }
    }
}
