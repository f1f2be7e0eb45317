using System.Collections.Concurrent;

namespace Greylist.Policy;

/// <summary>
/// The store's entries, held in memory so that accepting a connection never waits. Any thread may use it.
/// Changes that the store could not take are kept, and offered again by <see cref="FlushAsync"/>.
/// </summary>
internal sealed class EntryCache
{
    /// <summary>
    /// How many entries of each kind the daemon adds by itself. Past it, a client passes by its triplets alone.
    /// </summary>
    public const int MostOfAKind = 1_000_000;

    private const int FlushBatch = 2000;

    private readonly IStore store;
    private readonly TimeProvider time;
    private readonly ConcurrentDictionary<string, Entry> entries = new();
    private readonly Lock changing = new();
    private readonly HashSet<string> unsaved = [];
    private readonly int[] counts = new int[(int)EntryKind.Domain + 1];
    private long version;
    private volatile bool isLoaded;

    public EntryCache(IStore store, TimeProvider time)
    {
        (this.store, this.time) = (store, time);
        store.EntriesChanged += Learn;
        store.Emptied += () =>
        {
            lock (changing)
                unsaved.UnionWith(entries.Keys);
        };
    }

    /// <summary>This daemon made or renewed an entry.</summary>
    public event Action<Entry>? Written;

    /// <summary>Grows whenever an entry appears, changes its kind or goes.</summary>
    public long Version => Interlocked.Read(ref version);

    /// <summary>Until then it holds only what was decided since the start.</summary>
    public bool IsLoaded => isLoaded;

    public async Task LoadAsync()
    {
        Learn(await store.ReadEntriesAsync());
        isLoaded = true;
    }

    /// <summary>Loads the entries if that has yet to succeed, and offers the store what it lacks. It never fails.</summary>
    public async Task CatchUpAsync()
    {
        try
        {
            if (!isLoaded)
                await LoadAsync();
        }
        catch (StoreException)
        {
            // The store has logged its fault.
        }
        await FlushAsync();
    }

    public int Count(EntryKind kind) => counts[(int)kind];

    public IEnumerable<Entry> All(EntryKind kind)
    {
        var now = time.Now();
        return entries.Select(pair => pair.Value).Where(entry => entry.Kind == kind && entry.IsLive(now));
    }

    /// <summary>The client's white or trapped entry.</summary>
    public Entry? Find(Address client) => Live(Entry.KeyOf(client));

    /// <summary>The entry of exactly this learned domain.</summary>
    public Entry? Find(DomainName? domain) => domain is null ? null : Live(Entry.KeyOf(EntryKind.Domain, domain.Value));

    public bool IsSpamtrap(Mailbox recipient) =>
        Count(EntryKind.Spamtrap) > 0 && Live(Entry.KeyOf(EntryKind.Spamtrap, recipient.Key)) is not null;

    /// <summary>A pause for this recipient, for its domain (<c>@example.org</c>), or for everyone.</summary>
    public Entry? FindPause(Mailbox recipient)
    {
        if (Count(EntryKind.Pause) == 0)
            return null;
        string[] names = recipient.IsPlain ? [recipient.Key, "@" + recipient.DomainKey, ""] : [""];
        return names.Select(name => Live(Entry.KeyOf(EntryKind.Pause, name))).FirstOrDefault(pause => pause is not null);
    }

    /// <summary>Makes a new decision, in force at once, and stores it together with <paramref name="rows"/>.</summary>
    public Task DecideAsync(Entry entry, params IReadOnlyCollection<TripletRow> rows) => AddAsync(entry, rows, Written);

    /// <summary>As <see cref="DecideAsync"/>, on a peer's word: <see cref="Written"/> is not raised.</summary>
    public Task AdoptAsync(Entry entry, params IReadOnlyCollection<TripletRow> rows) => AddAsync(entry, rows, announce: null);

    /// <summary>Counts a pass and extends a white entry or a learned domain. The store hears of it at the next flush.</summary>
    /// <param name="byPeer">Whether the client passed at a peer, so that <see cref="Written"/> is not raised.</param>
    public void Renew(Entry entry, DateTimeOffset expires, bool byPeer = false)
    {
        entry = entry with { Expires = expires > entry.Expires ? expires : entry.Expires, Passes = entry.Passes + 1 };
        var key = entry.Key;
        lock (changing)
        {
            Merge(key, entry);
            unsaved.Add(key);
        }
        if (!byPeer)
            Written?.Invoke(entry);
    }

    public async Task FlushAsync()
    {
        Entry[] due;
        lock (changing)
        {
            due = [.. unsaved.Select(entries.GetValueOrDefault).OfType<Entry>()];
            unsaved.Clear();
        }
        foreach (var batch in due.Chunk(FlushBatch))
            await TrySaveAsync(new Changes { Entries = batch });
    }

    public void DropExpired()
    {
        var now = time.Now();
        foreach (var (key, entry) in entries.Where(pair => pair.Value.Expires <= now))
        {
            lock (changing)
            {
                if (entries.TryRemove(KeyValuePair.Create(key, entry)))
                    Recount(entry, null);
            }
        }
    }

    private async Task AddAsync(Entry entry, IReadOnlyCollection<TripletRow> rows, Action<Entry>? announce)
    {
        if (!entry.Deleted && Count(entry.Kind) >= MostOfAKind)
            return;
        entry = entry.After(entries.GetValueOrDefault(entry.Key));
        Learn([entry]);
        announce?.Invoke(entry);
        await TrySaveAsync(new Changes { Entries = [entry], Triplets = rows });
    }

    private async Task TrySaveAsync(Changes changes)
    {
        try
        {
            await store.ApplyAsync(changes);
        }
        catch (StoreException)
        {
            lock (changing)
                unsaved.UnionWith(changes.Entries.Select(entry => entry.Key));
        }
    }

    private Entry? Live(string key) => entries.TryGetValue(key, out var entry) && entry.IsLive(time.Now()) ? entry : null;

    private void Learn(IReadOnlyList<Entry> changed)
    {
        foreach (var entry in changed)
        {
            lock (changing)
                Merge(entry.Key, entry);
        }
    }

    private void Merge(string key, Entry entry)
    {
        var before = entries.GetValueOrDefault(key);
        Recount(before, entries[key] = entry.Merge(before));
    }

    private void Recount(Entry? before, Entry? after)
    {
        if (before is { Deleted: false })
            counts[(int)before.Kind]--;
        if (after is { Deleted: false })
            counts[(int)after.Kind]++;
        if (before?.Decided != after?.Decided || before?.Deleted != after?.Deleted || before?.Kind != after?.Kind)
            Interlocked.Increment(ref version);
    }
}
