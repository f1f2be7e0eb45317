using Greylist.Runtime.Logging;

namespace Greylist.Tests.Runtime.Logging;

public sealed class BackoffTests
{
    [Fact]
    public void Pauses_double_up_to_the_longest_and_start_again_after_a_success()
    {
        var backoff = new Backoff(TimeSpan.FromSeconds(1), TimeSpan.FromSeconds(5));
        Assert.Equal([1, 2, 4, 5, 5], Enumerable.Range(0, 5).Select(_ => backoff.Next().Seconds).ToList());

        backoff.Reset();
        Assert.Equal(1, backoff.Next().Seconds);
    }
}
