using Greylist.Policy;
using Greylist.Storage.Redis;
using static Greylist.Storage.LocalCopy;

namespace Greylist.Storage;

/// <summary>
/// Carries changes between Redis and the local copy, in both directions. While the copy fails, Redis is still followed.
/// </summary>
internal sealed class RedisMerger
{
    private const int MostSettled = 100_000;

    private readonly LocalCopy local;
    private readonly Lock gate = new();
    private readonly Dictionary<string, Entry> edited = [];
    private readonly HashSet<Entry> settled = [];
    private long serial;
    private bool copyIsBehind;

    public RedisMerger(LocalCopy local)
    {
        this.local = local;
        local.Store.EntriesChanged += NoteEdits;
    }

    /// <summary>Entries changed, in Redis or in the copy.</summary>
    public event Action<IReadOnlyList<Entry>>? EntriesChanged;

    /// <summary>These entries are in Redis, and need not be sent there when the copy reports them as changed.</summary>
    public void Settle(IEnumerable<Entry> entries)
    {
        lock (gate)
        {
            // Forgetting costs only a write that changes nothing.
            if (settled.Count > MostSettled)
                settled.Clear();
            settled.UnionWith(entries);
        }
    }

    /// <summary>Compares all entries, and gives each side those that it lacks.</summary>
    public async Task MergeEntriesAsync(RedisStore redis, CancellationToken cancel)
    {
        TakeEdits();
        lock (gate)
            settled.Clear();
        var stored = await TryAsync(local.Store.ReadEntriesAsync());
        copyIsBehind = stored is null;
        var ours = (stored ?? []).ToDictionary(entry => entry.Key);
        await foreach (var page in redis.FollowAsync(serial: 0))
        {
            cancel.ThrowIfCancellationRequested();
            List<Entry> newer = [];
            foreach (var theirs in page.Entries)
            {
                var own = ours.GetValueOrDefault(theirs.Key);
                // Each renewal counts a pass. A later expiry alone comes of a clock that has been set back since.
                if (theirs.Merge(own) != theirs && WithoutTimes(own!) != WithoutTimes(theirs))
                    continue;
                ours.Remove(theirs.Key);
                if (theirs != own)
                    newer.Add(theirs);
            }
            await LearnAsync(page with { Entries = newer });
        }
        await redis.ApplyAsync(new Changes { Entries = ours.Values });
    }

    /// <summary>
    /// Sends the copy's triplets that were first seen from <paramref name="since"/> on. False if the copy failed.
    /// </summary>
    public async Task<bool> MergeTripletsAsync(RedisStore redis, DateTimeOffset since, CancellationToken cancel)
    {
        for (var lastId = 0L; await TryAsync(local.ReadPageAsync(lastId, since)) is { } page; lastId = page.LastId)
        {
            if (page.LastId == 0)
                return true;
            cancel.ThrowIfCancellationRequested();
            await redis.RestoreAsync(page.Rows);
        }
        return false;
    }

    /// <summary>Exchanges what has changed since the last call, and all entries if the copy has missed some.</summary>
    public async Task ExchangeAsync(RedisStore redis, CancellationToken cancel)
    {
        if (copyIsBehind && local.Store.Fault is null)
            await MergeEntriesAsync(redis, cancel);
        await foreach (var page in redis.FollowAsync(serial))
            await LearnAsync(page);
        await redis.ApplyAsync(new Changes { Entries = TakeEdits() });
        await local.SendOutboxAsync(redis);
    }

    /// <summary>
    /// The entries that were edited in the copy alone. They may be dropped before a merge, which compares all entries.
    /// </summary>
    public Entry[] TakeEdits()
    {
        lock (gate)
        {
            Entry[] taken = [.. edited.Values];
            edited.Clear();
            return taken;
        }
    }

    private static (DateTimeOffset, bool, int, EntryKind) WithoutTimes(Entry entry) =>
        (entry.Decided, entry.Deleted, entry.Passes, entry.Kind);

    private async Task LearnAsync(Notices page)
    {
        serial = page.Serial;
        if (page is { Entries.Count: 0, Deletions.Count: 0 })
            return;
        EntriesChanged?.Invoke(page.Entries);
        Settle(page.Entries);
        copyIsBehind |= !await TryAsync(local.LearnAsync(page.Entries, page.Deletions));
    }

    /// <summary>A command that could not reach Redis, or was not told of it, edits the copy alone.</summary>
    private void NoteEdits(IReadOnlyList<Entry> entries)
    {
        EntriesChanged?.Invoke(entries);
        lock (gate)
        {
            foreach (var entry in entries.Where(entry => !settled.Remove(entry)))
                edited[entry.Key] = entry;
        }
    }
}
