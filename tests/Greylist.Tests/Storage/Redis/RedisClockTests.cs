using Greylist.Policy;
using Greylist.Storage.Redis;

namespace Greylist.Tests.Storage.Redis;

public sealed class RedisClockTests
{
    private readonly RedisClock clock = new();

    [Fact]
    public void The_distance_ignores_jitter_and_slow_answers_but_follows_a_step()
    {
        Assert.Equal(0, After(ahead: 900, roundTrip: 2));
        Assert.Equal(0, After(ahead: 1900, roundTrip: 2000));
        Assert.Equal(60_000, After(ahead: 60_499, roundTrip: 2));
        Assert.Equal(60_000, After(ahead: 60_501, roundTrip: 2));
        Assert.Equal(-5000, After(ahead: -5100, roundTrip: 2));
        Assert.Equal(Entry.Never, clock.ToHost(Entry.Never.ToUnixTimeMilliseconds()));
    }

    private double After(long ahead, long roundTrip)
    {
        const long Asked = 1_800_000_000_000;
        clock.Observe(Asked + (roundTrip / 2) + ahead, At(Asked), At(Asked + roundTrip));
        return clock.Ahead.TotalMilliseconds;

        static DateTimeOffset At(long time) => DateTimeOffset.FromUnixTimeMilliseconds(time);
    }
}
