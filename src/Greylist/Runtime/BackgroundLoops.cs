using Greylist.Runtime.Logging;

namespace Greylist.Runtime;

/// <summary>Runs steps over and over on the thread pool, each in a loop of its own, until it is disposed of.</summary>
internal sealed class BackgroundLoops : IAsyncDisposable
{
    private static readonly TimeSpan PauseAfterError = TimeSpan.FromSeconds(10);

    private readonly CancellationTokenSource stopping = new();
    private readonly Task[] loops;

    public BackgroundLoops(string part, ILogger log, params IEnumerable<Step> steps) =>
        loops = [.. steps.Select(step => Task.Run(() => RepeatAsync(step, part, log)))];

    /// <summary>Returns how long to wait before it is run again.</summary>
    public delegate Task<TimeSpan> Step(CancellationToken cancel);

    public async ValueTask DisposeAsync()
    {
        await stopping.CancelAsync();
        await Task.WhenAll(loops);
        stopping.Dispose();
    }

    private async Task RepeatAsync(Step step, string part, ILogger log)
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
