namespace Greylist.Policy;

internal static class Clock
{
    /// <summary>The time to the millisecond, so that a value compares equal to its stored copy.</summary>
    public static DateTimeOffset Now(this TimeProvider time) =>
        DateTimeOffset.FromUnixTimeMilliseconds(time.GetUtcNow().ToUnixTimeMilliseconds());
}
