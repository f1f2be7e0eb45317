using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using Greylist.Policy;
using StackExchange.Redis;

namespace Greylist.Storage.Redis;

/// <summary>
/// The names of all keys. The part in braces chooses a cluster's shard. <see cref="RedisLines"/> describes their contents.
/// </summary>
/// <remarks>
/// After the prefix and the version, with when each expires:
/// <code>
/// {POOL}                   up to 32 triplets of one sender domain and recipient, one a line  with the last of them
/// {POOL}:SENDER            up to 32 more of one sender, once that is full                    with the last of them
/// {POOL}:SENDER:ID         one triplet, once both are full                                   with the triplet
/// early:{POOL}:ID          1, while the triplet's latest attempt is an early talker's        with the triplet
/// overflow:BUCKET          up to 64 fingerprints, one a line, in each of 16,384 buckets      with the last of them
/// {entries}:entry:KEY      an address, a /64, spamtrap:TO, pause:TO or domain:NAME           with the entry
/// {entries}:deleted:ID     a triplet's deletion, for the daemons to apply to their copies    greyexp
/// {entries}:index          a sorted set of the last two kinds, by their last change's serial never; daemons prune it
/// {entries}:serial         the last serial                                                   never
/// {entries}:merged:DAEMON  the time up to which its triplets are here, and a random number   greyexp and a minute
/// </code>
/// A hash is the start of a SHA-256, in base64url. POOL is 16 characters of the hash of the sender's domain and the recipient,
/// SENDER 12 of the sender's, and ID 12 of the hash of network, sender and recipient. The parts are in lower case, without
/// BATV or SRS stamps, and joined by LF.
/// </remarks>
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
