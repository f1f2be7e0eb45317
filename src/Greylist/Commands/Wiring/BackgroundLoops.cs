using Greylist.Logging;

namespace Greylist.Commands.Wiring;

/// <summary>Runs steps over and over on the thread pool, each in a loop of its own, until it is disposed of.</summary>
internal sealed class BackgroundLoops : IAsyncDisposable
{
    private static readonly TimeSpan PauseAfterError = TimeSpan.FromSeconds(10);

    private readonly CancellationTokenSource stopping = new();
    private readonly Task[] loops;

    /// <param name="steps">Each returns how long to wait before it is run again.</param>
    public BackgroundLoops(string part, ILogger log, params IEnumerable<Func<CancellationToken, Task<TimeSpan>>> steps) =>
        loops = [.. steps.Select(step => Task.Run(() => RepeatAsync(step, part, log)))];

    public async ValueTask DisposeAsync()
    {
        await stopping.CancelAsync();
        await Task.WhenAll(loops);
        stopping.Dispose();
    }

    private async Task RepeatAsync(Func<CancellationToken, Task<TimeSpan>> step, string part, ILogger log)
    {
        while (!stopping.IsCancellationRequested)
        {
            var pause = PauseAfterError;
            try
            {
                pause = await step(stopping.Token);
            }
            catch (Exception error)
            {
                if (!stopping.IsCancellationRequested)
                    log.Error($"{part}: internal error: {error}");
            }
            await Task.Delay(pause, stopping.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }
}
