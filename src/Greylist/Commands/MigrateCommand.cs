using System.CommandLine;
using System.Text.Json.Nodes;
using Greylist.Configuration;
using Greylist.Policy;
using Greylist.Storage;
using Greylist.Storage.Redis;
using Greylist.Storage.Sqlite;

namespace Greylist.Commands;

/// <summary>
/// Merges one store into the other, and leaves the first as it is. It can be repeated, also beside a running daemon.
/// </summary>
internal sealed class MigrateCommand : Subcommand
{
    private const int BatchSize = 1000;

    private readonly Argument<string> direction = new Argument<string>("direction").AcceptOnlyFromAmong("to-redis", "to-sqlite");
    private readonly Option<bool> json = JsonOutput.NewFlag();

    public MigrateCommand()
        : base(
            "migrate",
            "Copy the whole state from SQLite to Redis, or back.",
            "greylist migrate to-redis --db /var/lib/greylist/greylist.db --store redis://192.0.2.10",
            StoreSettings.Group.Settings)
    {
        Add(direction);
        Add(json);
    }

    public override async Task<int> RunAsync(Invocation invocation)
    {
        var (config, toRedis) = (invocation.Config, invocation.CommandLine.GetRequiredValue(direction) == "to-redis");
        var options =
            config.RedisOptions() ?? throw new UsageException("migrate needs --store, or a configuration file that sets store");
        var path = config.DatabasePath();
        if (toRedis && !PathAccess.Exists(path))
            throw new InputException($"{path}: there is no such database; give the daemon's --db or --config");

        await using var redis = await RedisStore.ConnectAsync(new RedisDialer(options), invocation.Time);
        await using var sqlite = config.OpenSqlite(StoreRole.Command, invocation.Time, invocation.Log);
        // A daemon's copy may have missed deletions, or have some that Redis has missed.
        var local = new LocalCopy(sqlite, invocation.Time);
        await local.SendOutboxAsync(redis);
        if (!toRedis)
        {
            await foreach (var page in redis.FollowAsync(serial: 0))
                await local.LearnAsync([], page.Deletions);
        }
        var (entries, triplets) = toRedis
            ? await CopyAsync(sqlite, redis, redis.RestoreAsync)
            : await CopyAsync(redis, sqlite, rows => sqlite.ApplyAsync(new Changes { Triplets = rows }));

        var (from, to) = toRedis ? (path, $"{options.Url}") : ($"{options.Url}", path);
        if (invocation.CommandLine.GetValue(json))
            invocation.Output.WriteJson(
                new JsonObject { ["from"] = from, ["to"] = to, ["entries"] = entries, ["triplets"] = triplets });
        else
            invocation.Output.WriteLine($"Copied {entries} entries and {triplets} triplets from {from} to {to}.");
        return 0;
    }

    /// <summary>Deleted entries are copied too, so that they stay deleted, but are not counted.</summary>
    private static async Task<(int Entries, long Triplets)> CopyAsync(IStore from, IStore to, Func<TripletRow[], Task> addRows)
    {
        var entries = await from.ReadEntriesAsync();
        foreach (var batch in entries.Chunk(BatchSize))
            await to.ApplyAsync(new Changes { Entries = batch });
        var triplets = 0L;
        await foreach (var batch in from.ReadTripletsAsync().Chunk(BatchSize))
        {
            await addRows(batch);
            triplets += batch.Length;
        }
        return (entries.Count(entry => !entry.Deleted), triplets);
    }
}
