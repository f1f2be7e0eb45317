using Greylist.Runtime;

namespace Greylist.Monitoring.Checks;

/// <summary>Lets a short command use the daemon's SMTP client, which needs an event loop.</summary>
internal static class CommandLoop
{
    public static Task<T> RunAsync<T>(TimeProvider time, Func<EventLoop, Task<T>> work) => Task.Factory.StartNew(
        () =>
        {
            using var loop = EventLoop.Create(time, portable: true);
            T result = default!;
            loop.Run(async () => result = await work(loop));
            return result;
        },
        CancellationToken.None,
        TaskCreationOptions.LongRunning | TaskCreationOptions.RunContinuationsAsynchronously,
        TaskScheduler.Default);
}
