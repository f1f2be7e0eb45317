using System.Collections.Concurrent;
using System.Net.Sockets;

namespace Greylist.Runtime;

/// <summary>
/// The one thread that runs every session, so that sessions need no locks. Nothing on it may block.
/// One clock drives all delays and deadlines.
/// </summary>
internal abstract class EventLoop(TimeProvider time) : SynchronizationContext, IDisposable
{
    public const int TickMilliseconds = 100;

    private const int SweepMilliseconds = 1000;

    private readonly ConcurrentQueue<(SendOrPostCallback Callback, object? State)> posted = new();
    private readonly PriorityQueue<TaskCompletionSource, long> delays = new();
    private readonly HashSet<Link> watched = [];
    private readonly long started = time.GetTimestamp();
    private long nextTick;
    private long nextSweep;
    private int sleeping;

    /// <summary>Ten times a second.</summary>
    public event Action? Tick;

    /// <summary>Descriptors have run out. What needed one is tried again afterwards.</summary>
    public event Action? Starved;

    public TimeProvider Time => time;

    /// <summary>Milliseconds since the start. Setting the system's clock does not move it.</summary>
    public long Now => (long)time.GetElapsedTime(started).TotalMilliseconds;

    /// <summary>Linux gets epoll, which costs half as much a session as the portable loop on .NET's sockets.</summary>
    public static EventLoop Create(TimeProvider time, bool portable) =>
        OperatingSystem.IsLinux() && !portable ? new EpollLoop(time) : new PortableLoop(time);

    public long After(TimeSpan delay) => Now + (long)delay.TotalMilliseconds;

    /// <summary>Runs on the calling thread until <paramref name="main"/> has finished.</summary>
    public void Run(Func<Task> main)
    {
        var outer = Current;
        SetSynchronizationContext(this);
        try
        {
            var task = main();
            while (!task.IsCompleted)
                Turn();
            task.GetAwaiter().GetResult();
        }
        finally
        {
            SetSynchronizationContext(outer);
        }
    }

    /// <summary>Any thread may call this.</summary>
    public override void Post(SendOrPostCallback d, object? state)
    {
        posted.Enqueue((d, state));
        if (Interlocked.Exchange(ref sleeping, 0) == 1)
            Wake();
    }

    /// <summary>Lets another thread read what belongs to the loop.</summary>
    public Task<T> InvokeAsync<T>(Func<T> work)
    {
        var task = new Task<T>(work, TaskCreationOptions.RunContinuationsAsynchronously);
        Post(_ => task.RunSynchronously(TaskScheduler.Default), null);
        return task;
    }

    /// <summary>Ends at the first tick after the delay.</summary>
    public Task Delay(TimeSpan delay)
    {
        var completion = new TaskCompletionSource();
        delays.Enqueue(completion, After(delay));
        return completion.Task;
    }

    /// <summary>Accepts on a listening socket, which the result then owns.</summary>
    public abstract IDisposable Accept(Socket listener, Action<Link> accepted);

    /// <summary>Fails with <see cref="IOException"/>.</summary>
    public abstract Task<Link> ConnectAsync(Endpoint server, TimeSpan limit);

    public virtual void Dispose()
    {
    }

    internal void Watch(Link link) => watched.Add(link);

    internal void Forget(Link link) => watched.Remove(link);

    /// <summary>
    /// Waits for input, output or <see cref="Wake"/>, calls <see cref="Awake"/>, and resumes the sessions concerned.
    /// </summary>
    protected abstract void Wait(int milliseconds);

    protected abstract void Wake();

    protected void ReportStarvation() => Starved?.Invoke();

    protected void Awake() => Volatile.Write(ref sleeping, 0);

    private void Turn()
    {
        Interlocked.Exchange(ref sleeping, 1);
        Wait(posted.IsEmpty ? (int)Math.Clamp(nextTick - Now, 1, TickMilliseconds) : 0);

        // What these callbacks post in their turn waits for the next one, so that sockets are never starved.
        for (var count = posted.Count; count > 0 && posted.TryDequeue(out var work); count--)
            work.Callback(work.State);

        var now = Now;
        if (now < nextTick)
            return;
        nextTick = now - (now % TickMilliseconds) + TickMilliseconds;
        while (delays.TryPeek(out _, out var due) && due <= now)
            delays.Dequeue().SetResult();
        Tick?.Invoke();
        if (now < nextSweep)
            return;
        nextSweep = now + SweepMilliseconds;
        foreach (var link in watched.Where(link => link.Deadline <= now).ToList())
            link.Interrupt(Interruption.Timeout);
    }
}
