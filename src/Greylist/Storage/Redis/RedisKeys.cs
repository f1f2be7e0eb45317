using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using Greylist.Policy;
using StackExchange.Redis;

namespace Greylist.Storage.Redis;

/// <summary>
/// The names of all keys. The part in braces chooses a cluster's shard. docs/several-hosts.md describes the format.
/// </summary>
internal sealed class RedisKeys(string prefix)
{
    public const int Version = 1;

    private const int PoolDigestLength = 16;

    private readonly string start = $"{prefix}:{Version}:";

    /// <summary>Has no version in its name, since it tells each release whether a newer one has been here.</summary>
    public RedisKey Format => $"{prefix}:{{entries}}:format";

    /// <summary>The keys of all notices, ordered by when they last changed.</summary>
    public RedisKey Index => start + "{entries}:index";

    public RedisKey Serial => start + "{entries}:serial";

    /// <summary>Matches every key that holds triplets.</summary>
    public string TripletPattern => $"{start}{{{new string('?', PoolDigestLength)}}}*";

    public static string IdOf(Triplet triplet) => Digest($"{triplet.Network}\n{triplet.Sender.Key}\n{triplet.Recipient.Key}", 12);

    public RedisKey Of(Entry entry) => $"{start}{{entries}}:entry:{Text.Escape(entry.Key, also: "\\")}";

    public RedisKey DeletionOf(Triplet triplet) => $"{start}{{entries}}:deleted:{IdOf(triplet)}";

    public RedisKey MarkOf(string daemon) => $"{start}{{entries}}:merged:{Digest(daemon, 12)}";

    /// <summary>
    /// The three places for a triplet: with its pool, with its sender's others once that is full, or else alone.
    /// </summary>
    public RedisKey[] ShelvesOf(Triplet triplet)
    {
        var pool = $"{start}{{{Digest(triplet.PoolKey, PoolDigestLength)}}}";
        var sender = $"{pool}:{Digest(triplet.Sender.Key, 12)}";
        return [pool, sender, $"{sender}:{IdOf(triplet)}"];
    }

    /// <summary>Exists while the triplet's latest attempt is an early talker's. It lies on the shard of its shelves.</summary>
    public RedisKey EarlyTalkOf(Triplet triplet) =>
        $"{start}early:{{{Digest(triplet.PoolKey, PoolDigestLength)}}}:{IdOf(triplet)}";

    public RedisKey BucketOf(OverflowPrint print) => $"{start}overflow:{print.Bucket}";

    public bool HoldsTriplets(string key) =>
        key.StartsWith(start + "{", StringComparison.Ordinal) && key.IndexOf('}') == start.Length + 1 + PoolDigestLength;

    /// <summary>Never stored: it only steers a request to some shard.</summary>
    public RedisKey Signpost(int number) => $"{start}{{{number}}}";

    /// <summary>Clients choose the text, so the hash must be one for which they cannot find collisions.</summary>
    private static string Digest(string text, int length) =>
        Base64Url.EncodeToString(SHA256.HashData(Encoding.UTF8.GetBytes(text)).AsSpan(0, length / 4 * 3));
}
