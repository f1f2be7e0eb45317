namespace Greylist.Policy;

/// <summary>The time that one session may spend waiting for DNS, in all.</summary>
internal sealed class DnsBudget(TimeProvider time)
{
    public static readonly TimeSpan Allowance = TimeSpan.FromSeconds(3);

    private TimeSpan left = Allowance;

    public bool IsSpent => left <= TimeSpan.Zero;

    public static DnsBudget None(TimeProvider time) => new(time) { left = TimeSpan.Zero };

    /// <summary>Waits for a look-up that is under way. One that has finished costs nothing.</summary>
    public async ValueTask<T?> AwaitAsync<T>(Task<T> lookUp) =>
        lookUp.IsCompleted ? await lookUp : await SpendAsync(_ => lookUp);

    /// <summary>Waits for look-ups that the session can do without, and leaves <paramref name="reserve"/> for the others.</summary>
    public async Task SpareAsync(Task lookUps, TimeSpan reserve)
    {
        var (started, patience) = (time.GetTimestamp(), left - reserve);
        if (lookUps.IsCompleted || patience <= TimeSpan.Zero)
            return;
        await lookUps.WaitAsync(patience, time).ConfigureAwait(
            ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext);
        left -= time.GetElapsedTime(started);
    }

    /// <summary>The look-up's result, or the default value once the time is up.</summary>
    public async Task<T?> SpendAsync<T>(Func<CancellationToken, Task<T>> lookUp)
    {
        if (IsSpent)
            return default;
        var started = time.GetTimestamp();
        using var deadline = new CancellationTokenSource(left, time);
        try
        {
            return await lookUp(deadline.Token).WaitAsync(deadline.Token);
        }
        catch (OperationCanceledException)
        {
            return default;
        }
        finally
        {
            left = deadline.IsCancellationRequested ? TimeSpan.Zero : left - time.GetElapsedTime(started);
        }
    }
}
