using Greylist.Configuration;
using Greylist.Monitoring.Checks;
using Greylist.Policy;
using Greylist.Storage.Redis;

namespace Greylist.Commands.Check;

/// <summary>Reads the store that the settings name, and sees whether the daemon could write it.</summary>
internal static class StoreCheck
{
    private const string Part = "store";

    /// <summary>The store is null if it could not be opened.</summary>
    public static async Task<(IStore? Store, Finding Finding)> RunAsync(Invocation invocation)
    {
        var config = invocation.Config;
        if (config.Get(PolicySettings.BlocklistOnly))
            return (null, Finding.Ok(Part, "none is needed with blocklist-only"));

        var (path, shared) = (config.DatabasePath(), config.Get(StoreSettings.Store));
        IStore? store = null;
        try
        {
            // Opening alone would fall back on the local copy.
            if (config.RedisOptions() is { } redis)
                await (await RedisStore.ConnectAsync(new RedisDialer(redis), invocation.Time)).DisposeAsync();
            store = await invocation.OpenStoreAsync(onlyReading: true);
            var triplets = await store.CountTripletsAsync();
            var entries = (await store.ReadEntriesAsync()).Count(entry => !entry.Deleted);
            if (HostChecks.Unwritable(path) is { } obstacle)
                return (store, Finding.Failure(Part, $"you cannot write in {obstacle}; run as the daemon's user, or change db"));
            return (store, shared is null && !Path.Exists(path)
                ? Finding.Ok(Part, $"{path} does not exist yet, and can be created")
                : Finding.Ok(Part, $"{shared?.ToString() ?? path} holds {triplets} triplets and {entries} entries"));
        }
        catch (Exception error) when (error is InputException or StoreException or UsageException)
        {
            var setting = shared is null ? "db" : "store";
            return (store, Finding.Failure(Part, $"{error.Message.TrimEnd('.')}; mend the store, or change {setting}"));
        }
    }
}
