using System.Buffers.Binary;
using System.Security.Cryptography;
using System.Text;
using Greylist.Policy;

namespace Greylist.Storage;

/// <summary>
/// The fingerprint by which the overflow table remembers an attempt that has no row of its own. The table's size is fixed,
/// and one network reaches only a few of its buckets. A full bucket drops the oldest fingerprint of its busiest network's
/// busiest client, so that a flood pushes out only itself. All of these numbers are stored.
/// </summary>
/// <param name="Id">Stands for the network, the sender without its tokens, and the recipient.</param>
internal readonly record struct OverflowPrint(long Id, int Network, int Client)
{
    public const int Buckets = 16_384;
    public const int BucketsOfANetwork = 512;
    public const int MostInABucket = 64;

    public int Bucket => (int)((Network + (Id % BucketsOfANetwork)) % Buckets);

    public static OverflowPrint Of(TripletRow row) => Of(row.Triplet) with { Client = ShortHash($"{row.Client}") };

    public static OverflowPrint Of(Triplet triplet) =>
        new(Hash($"{triplet.Network}\n{triplet.Sender.Stem}\n{triplet.Recipient.Key}"), ShortHash($"{triplet.Network}"), 0);

    /// <summary>The row that the fingerprint's attempt would have stored; null if it counts no longer.</summary>
    public static TripletRow? Recall(TripletRow fresh, DateTimeOffset firstSeen, DateTimeOffset expires) =>
        fresh with { FirstSeen = firstSeen, Expires = expires } is var row && row.CountsFor(fresh) ? row : null;

    private static int ShortHash(string text) => (int)(Hash(text) >> 40);

    private static long Hash(string text) =>
        BinaryPrimitives.ReadInt64BigEndian(SHA256.HashData(Encoding.UTF8.GetBytes(text))) & long.MaxValue;
}
