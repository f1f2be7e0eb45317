using Greylist.Policy;
using Greylist.Storage;
using Greylist.Storage.Redis;
using Greylist.Storage.Sqlite;
using Microsoft.Extensions.Time.Testing;

namespace Greylist.Tests.Storage;

/// <summary>Stores of every kind on one clock, and rows and entries to put in them.</summary>
public abstract class StoreLab : IAsyncLifetime
{
    private readonly List<IStore> stores = [];
    private readonly List<IDisposable> servers = [];

    internal static TimeSpan GreyExpiry { get; } = TimeSpan.FromDays(2);

    internal static RowCaps Roomy { get; } = new(10_000_000, 1_000_000);

    internal FakeTimeProvider Time { get; } = new(new DateTimeOffset(2026, 3, 1, 12, 0, 0, 123, TimeSpan.Zero));

    internal DateTimeOffset Now => Time.Now();

    internal MemoryLog Log { get; } = new();

    internal Scratch Files { get; } = new();

    /// <summary>Long, so that a loaded machine is not taken for an outage.</summary>
    internal TimeSpan Timeout { get; set; } = TimeSpan.FromSeconds(20);

    internal string Prefix { get; set; } = "greylist";

    public virtual Task InitializeAsync() => Task.CompletedTask;

    public async Task DisposeAsync()
    {
        await Task.WhenAll(stores.Select(store => store.DisposeAsync().AsTask()));
        servers.ForEach(server => server.Dispose());
        Files.Dispose();
        Assert.True(Log.Count("internal error") == 0, Log.ToString());
    }

    internal static async Task<List<TripletRow>> Rows(IStore store) =>
        await store.ReadTripletsAsync().OrderBy(row => $"{row.Triplet}", StringComparer.Ordinal).ToListAsync();

    internal static async Task<List<Entry>> Entries(IStore store) =>
        [.. (await store.ReadEntriesAsync()).OrderBy(entry => entry.Key, StringComparer.Ordinal)];

    internal TripletRow Row(
        string client = "192.0.2.1", string from = Sender.From, string to = Sender.To, string helo = "mx.example.com")
    {
        var address = Address.Parse(client);
        var triplet = new Triplet(new Network(address, address.IsV6 ? 64 : 24), new Mailbox(from), new Mailbox(to));
        return new TripletRow(triplet, address, helo, Now, Now + GreyExpiry);
    }

    internal Entry White(string client = "192.0.2.1") => new(EntryKind.White, client, Now, Now.AddDays(36));

    internal T Own<T>(T server) where T : IDisposable
    {
        lock (servers)
            servers.Add(server);
        return server;
    }

    internal SqliteStore Sqlite(string name, StoreRole role = StoreRole.Daemon, RowCaps caps = null) =>
        Keep(Copy(name, role, caps));

    internal async Task<RedisStore> Bare(string url, TimeProvider skewed = null) =>
        Keep(await RedisStore.ConnectAsync(new RedisDialer(Options(url, skewed)), skewed ?? Time));

    /// <summary>The store of the daemon on the host with this name.</summary>
    internal async Task<IStore> Host(string name, string url, RowCaps caps = null, TimeProvider skewed = null) =>
        Keep(await SharedStore.OpenForDaemonAsync(
            Copy(name, StoreRole.Daemon, caps, skewed), Options(url, skewed), skewed ?? Time, Log));

    internal async Task<IStore> CommandOn(string name, string url) =>
        Keep(await SharedStore.OpenForCommandAsync(Copy(name, StoreRole.Command), Options(url, null), Time, Log));

    internal async Task Close(IStore store)
    {
        stores.Remove(store);
        await store.DisposeAsync();
    }

    private SqliteStore Copy(string name, StoreRole role, RowCaps caps = null, TimeProvider time = null) =>
        new(Files[name + ".db"], role, caps ?? Roomy, time ?? Time, Log);

    private RedisOptions Options(string url, TimeProvider skewed) => new()
    {
        Url = RedisUrl.Parse(url),
        Password = RedisUrl.Parse(url).Password,
        Prefix = Prefix,
        Timeout = Timeout,
        GreyExpiry = GreyExpiry,
        HostClock = skewed ?? TimeProvider.System,
    };

    private T Keep<T>(T store) where T : IStore
    {
        stores.Add(store);
        return store;
    }
}
