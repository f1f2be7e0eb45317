namespace Greylist.Runtime.Logging;

/// <summary>Pauses between tries of a part that keeps failing. Each is twice the last, up to the longest.</summary>
internal sealed class Backoff(TimeSpan shortest, TimeSpan longest)
{
    private TimeSpan last;

    public TimeSpan Next() => last = TimeSpan.FromTicks(Math.Clamp(last.Ticks * 2, shortest.Ticks, longest.Ticks));

    public void Reset() => last = TimeSpan.Zero;
}
