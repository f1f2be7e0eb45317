namespace Greylist.Policy;

/// <summary>The time that one session may spend waiting for DNS, in all.</summary>
internal sealed class DnsBudget(TimeProvider time)
{
    private TimeSpan left = TimeSpan.FromSeconds(3);

    public bool IsSpent => left <= TimeSpan.Zero;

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
