using System.Globalization;
using Greylist.Policy;
using Greylist.Runtime.Logging;
using Greylist.Storage.Redis;

namespace Greylist.Storage;

/// <summary>
/// Keeps a daemon connected to Redis and merged with it. It asks for changes rather than wait to be told, so none can be missed.
/// With each round it leaves a mark in Redis that says up to when its triplets are there. Whatever makes Redis lose
/// data takes the later marks with it, and so the mark that is found tells from when to merge.
/// </summary>
internal sealed class RedisKeeper : IAsyncDisposable
{
    private static readonly TimeSpan RoundInterval = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan RetryInterval = TimeSpan.FromSeconds(1);

    /// <summary>The mark lags, to cover requests under way and what another shard's replica had not yet received.</summary>
    private static readonly TimeSpan MarkLag = TimeSpan.FromMinutes(2);

    private readonly RedisDialer dialer;
    private readonly LocalCopy local;
    private readonly TimeProvider time;
    private readonly ILogger log;
    private readonly Alarm alarm;
    private readonly CancellationTokenSource stop = new();
    private readonly TaskCompletionSource tried = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly Backoff mergeBackoff = new(RetryInterval, TimeSpan.FromSeconds(30));
    private readonly Task running;
    private volatile RedisStore? redis;
    private TimeSpan reportedSkew;

    public RedisKeeper(RedisDialer dialer, LocalCopy local, TimeProvider time, ILogger log)
    {
        (this.dialer, this.local, this.time, this.log) = (dialer, local, time, log);
        (alarm, RedisMerger) = (new Alarm(log, "shared store"), new RedisMerger(local));
        local.Store.Emptied += () => _ = LocalCopy.TryAsync(local.JoinAsync());
        running = Task.Run(RunAsync);
    }

    public RedisMerger RedisMerger { get; }

    /// <summary>Null while Redis is away.</summary>
    public RedisStore? Redis => redis;

    /// <summary>Stands until Redis is back and merged.</summary>
    public string? Fault => alarm.Fault;

    /// <summary>The first attempt to connect has ended, in either way.</summary>
    public Task Tried => tried.Task;

    public async ValueTask DisposeAsync()
    {
        await stop.CancelAsync();
        // A connection that is being made cannot be called off, and cleans up after itself.
        await Task.WhenAny(running, Task.Delay(RetryInterval));
    }

    private async Task RunAsync()
    {
        while (!stop.IsCancellationRequested)
        {
            try
            {
                var name = await LocalCopy.TryAsync(local.JoinAsync()) ?? Environment.MachineName;
                await using var connected = await RedisStore.ConnectAsync(dialer, time);
                while (true)
                {
                    await FollowAsync(connected, name);
                    log.Warn($"shared store: {dialer.Options.Url} has lost data, and is filled again from the local copy");
                }
            }
            catch (Exception error)
            {
                Report(error);
            }
            // A connection that got as far as merging has read every entry, which must not be repeated each second.
            var pause = redis is null ? RetryInterval : mergeBackoff.Next();
            redis = null;
            tried.TrySetResult();
            RedisMerger.TakeEdits();
            await Task.Delay(pause, stop.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    /// <summary>An outage shows itself in several ways in turn. The log has the first, and the status the latest.</summary>
    private void Report(Exception error)
    {
        if (stop.IsCancellationRequested)
            return;
        var cause = (error is StoreException ? error.Message : $"internal error: {error}") + "; going on with the local copy";
        if (Fault is not null && error is StoreException)
            alarm.Restate(cause);
        else
            alarm.Raise(cause);
    }

    /// <summary>Merges, and then keeps up. Returns only when Redis has lost data.</summary>
    private async Task FollowAsync(RedisStore connected, string name)
    {
        var mark = await connected.SwapMarkAsync(name, expected: "", next: "0");
        var merged = DateTimeOffset.FromUnixTimeMilliseconds(long.TryParse(mark.Split(' ')[0], out var stored) ? stored : 0);
        mark = mark.Length > 0 ? mark : "0";
        // A server that cannot be written to is found out here, before any client's attempt is sent to it.
        if (!await AdvanceMarkAsync())
            return;
        redis = connected;
        tried.TrySetResult();
        await RedisMerger.MergeEntriesAsync(connected, stop.Token);

        using var abandon = CancellationTokenSource.CreateLinkedTokenSource(stop.Token);
        var triplets = RedisMerger.MergeTripletsAsync(connected, merged, abandon.Token);
        try
        {
            while (await AdvanceMarkAsync())
            {
                await connected.GreetAsync();
                ReportSkew();
                await RedisMerger.ExchangeAsync(connected, stop.Token);
                if (triplets.IsCompleted)
                {
                    if (await triplets)
                        merged = time.Now() - MarkLag;
                    else
                        triplets = RedisMerger.MergeTripletsAsync(connected, merged, abandon.Token);
                    alarm.Clear();
                    mergeBackoff.Reset();
                }
                await Task.Delay(RoundInterval, stop.Token);
            }
        }
        finally
        {
            await abandon.CancelAsync();
            await ((Task)triplets).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        async Task<bool> AdvanceMarkAsync()
        {
            var expected = mark;
            mark = string.Create(CultureInfo.InvariantCulture, $"{merged.ToUnixTimeMilliseconds()} {Random.Shared.Next()}");
            return await connected.SwapMarkAsync(name, expected, mark) == expected;
        }
    }

    private void ReportSkew()
    {
        var ahead = dialer.Clock.Ahead;
        if ((ahead - reportedSkew).Duration() < TimeSpan.FromSeconds(5))
            return;
        reportedSkew = ahead;
        var distance = $"{Duration.Format(ahead.Duration())} {(ahead.Ticks > 0 ? "behind" : "ahead of")}";
        log.Warn($"shared store: this host's clock is {distance} the server's; times are translated");
    }
}
