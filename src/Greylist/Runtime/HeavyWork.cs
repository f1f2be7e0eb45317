using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;

namespace Greylist.Runtime;

/// <summary>
/// Awaiting this goes on in a pool thread, in turn with other such work. It never takes every core, so that the loop
/// and the rest of the pool are served at once however long the queue is.
/// </summary>
[SuppressMessage("Performance", "CA1822", Justification = "await needs instance members.")]
internal readonly struct HeavyWork : INotifyCompletion
{
    private static readonly TaskScheduler Queue = new ConcurrentExclusiveSchedulerPair(
        TaskScheduler.Default, Math.Max(1, Environment.ProcessorCount - 1)).ConcurrentScheduler;

    public bool IsCompleted => false;

    public HeavyWork GetAwaiter() => this;

    public void OnCompleted(Action continuation) =>
        Task.Factory.StartNew(continuation, CancellationToken.None, TaskCreationOptions.HideScheduler, Queue);

    public void GetResult()
    {
    }
}
