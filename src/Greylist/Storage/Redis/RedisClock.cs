using Greylist.Policy;

namespace Greylist.Storage.Redis;

/// <summary>
/// Translates between this host's clock and the server's, in which all times are stored. The distance is kept in whole
/// seconds and changes only when it is wrong by more than one, so a time comes back exactly as it was written.
/// </summary>
internal sealed class RedisClock
{
    private static readonly long Never = Entry.Never.ToUnixTimeMilliseconds();

    private long ahead;

    /// <summary>How far the server's clock is ahead of this host's.</summary>
    public TimeSpan Ahead => TimeSpan.FromMilliseconds(Volatile.Read(ref ahead));

    /// <summary>
    /// The server read its clock at some moment between <paramref name="asked"/> and <paramref name="answered"/>.
    /// </summary>
    public void Observe(long serverTime, DateTimeOffset asked, DateTimeOffset answered)
    {
        var doubt = (answered - asked).Duration().TotalMilliseconds / 2;
        var measured = serverTime - (asked + ((answered - asked) / 2)).ToUnixTimeMilliseconds();
        if (Math.Abs(measured - Volatile.Read(ref ahead)) > 1000 + doubt)
            Volatile.Write(ref ahead, (long)Math.Round(measured / 1000.0) * 1000);
    }

    public long ToServer(DateTimeOffset time) => Shift(time.ToUnixTimeMilliseconds(), Volatile.Read(ref ahead));

    public DateTimeOffset ToHost(long time) => DateTimeOffset.FromUnixTimeMilliseconds(Shift(time, -Volatile.Read(ref ahead)));

    private static long Shift(long time, long distance) => time >= Never ? time : time + distance;
}
