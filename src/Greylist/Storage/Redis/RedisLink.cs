using System.Net;
using Greylist.Policy;
using StackExchange.Redis;

namespace Greylist.Storage.Redis;

/// <summary>
/// One connection to a server or a cluster. No request takes longer than the timeout, and after one has failed
/// all others fail at once, so that a server which hangs costs one wait and not one for each client.
/// </summary>
internal sealed class RedisLink : IAsyncDisposable
{
    private const int SlotCount = 16384;

    private static readonly TimeSpan SentinelInterval = TimeSpan.FromSeconds(5);

    private readonly RedisDialer dialer;
    private readonly ConnectionMultiplexer connection;
    private readonly IDatabase database;
    private string? fault;

    private RedisLink(RedisDialer dialer, ConnectionMultiplexer connection)
    {
        (this.dialer, this.connection) = (dialer, connection);
        database = connection.GetDatabase(dialer.Options.Url.Database);
    }

    public string? Fault => Volatile.Read(ref fault);

    public static async Task<RedisLink> OpenAsync(RedisDialer dialer)
    {
        try
        {
            var master = dialer.Options.Url.Service is null ? null : await dialer.FindMasterAsync();
            var link = new RedisLink(dialer, await dialer.DialAsync(master));
            if (master is not null)
                _ = link.WatchSentinelsAsync(master);
            return link;
        }
        catch (Exception error) when (IsFailure(error))
        {
            throw new StoreException($"{dialer.Options.Url}: {dialer.Explain(error)}");
        }
    }

    public Task<RedisResult> RunAsync(string script, RedisKey[] keys, params RedisValue[] values) =>
        AskAsync(() => database.ScriptEvaluateAsync(script, keys, values));

    /// <summary>The keys may lie on different shards. A key that is gone, or is no string, reads as null.</summary>
    public Task<string?[]> ReadAsync(IEnumerable<string> keys) =>
        AskAsync(() => Task.WhenAll(keys.Select(async key => (string?)(await database.StringGetAsync([key]))[0])));

    /// <summary>One script may use keys of one slot. Outside a cluster all keys have the same.</summary>
    public int SlotOf(RedisKey key) => connection.GetHashSlot(key);

    /// <summary>For each master, one of the candidates that lies on it.</summary>
    public Task<RedisKey[]> FindShardsAsync(Func<int, RedisKey> candidate) => AskAsync<RedisKey[]>(async () =>
    {
        var node = Array.Find(connection.GetServers(), server => server is { IsConnected: true, ServerType: ServerType.Cluster });
        if (node is null)
            return [candidate(0)];
        var masters = (await node.ClusterNodesAsync())?.Nodes.Where(each => each.Slots.Count > 0).ToList() ?? [];
        if (masters.SelectMany(master => master.Slots).Sum(range => range.To - range.From + 1) < SlotCount)
            throw new RedisException("some slots of the cluster have no master");
        return [.. masters.Select(master => Enumerable.Range(0, int.MaxValue).Select(candidate)
            .First(key => SlotOf(key) is var slot && master.Slots.Any(range => slot >= range.From && slot <= range.To)))];
    });

    /// <summary>Ends the link's use, and returns the exception to throw.</summary>
    public StoreException Fail(string cause)
    {
        Interlocked.CompareExchange(ref fault, $"{dialer.Options.Url}: {cause}", null);
        return new StoreException(Fault!);
    }

    public async ValueTask DisposeAsync()
    {
        Fail("the connection is closed");
        await connection.CloseAsync(allowCommandsToComplete: false);
        await connection.DisposeAsync();
    }

    private static bool IsFailure(Exception error) =>
        error is RedisException or RedisCommandException or TimeoutException or IOException or InputException
            or ObjectDisposedException or OperationCanceledException;

    /// <summary>A master that the sentinels have replaced may go on answering us.</summary>
    private async Task WatchSentinelsAsync(EndPoint master)
    {
        using var timer = new PeriodicTimer(SentinelInterval);
        while (await timer.WaitForNextTickAsync() && Fault is null)
        {
            try
            {
                if (await dialer.FindMasterAsync() is var named && !named.Equals(master))
                    Fail("the sentinels have chosen another master");
            }
            catch (Exception error) when (IsFailure(error))
            {
                // Without sentinels the master stays the same.
            }
        }
    }

    private async Task<T> AskAsync<T>(Func<Task<T>> request)
    {
        if (Fault is { } earlier)
            throw new StoreException(earlier);
        try
        {
            // The library looks for overdue requests only once a second.
            return await request().WaitAsync(dialer.Options.Timeout).ConfigureAwait(false);
        }
        catch (Exception error) when (IsFailure(error))
        {
            throw Fail(dialer.Explain(error));
        }
    }
}
