using System.Diagnostics;

namespace Greylist.Testing;

/// <summary>Waiting for another thread or process. The limit only ends a test that has already failed.</summary>
public static class Wait
{
    public static TimeSpan Limit { get; } = TimeSpan.FromSeconds(60);

    public static Task Until(Func<bool> condition, Func<string> describe = null) =>
        Until(() => Task.FromResult(condition()), describe);

    public static async Task Until(Func<Task<bool>> condition, Func<string> describe = null)
    {
        var waited = Stopwatch.StartNew();
        while (!await condition())
        {
            if (waited.Elapsed > Limit)
                Assert.Fail($"Gave up waiting. {describe?.Invoke()}");
            await Task.Delay(20);
        }
    }
}
