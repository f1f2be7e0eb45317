using Greylist.Configuration;
using Greylist.Logging;
using Greylist.Policy;
using Greylist.Storage;

namespace Greylist.Commands.Wiring;

/// <summary>Opens the store that the settings name.</summary>
internal static class Stores
{
    public static string DatabasePath(this Config config) => config.Get(StoreSettings.Database) ?? Path.Combine(
        Environment.GetEnvironmentVariable("XDG_STATE_HOME") is { Length: > 0 } state
            ? state
            : Path.Combine(Environment.GetFolderPath(Environment.SpecialFolder.UserProfile, Environment.SpecialFolderOption.DoNotVerify), ".local/state"),
        "greylist/greylist.db");

    public static RowCaps RowCaps(this Config config) =>
        new(config.Get(StoreSettings.MaxTriplets), config.Get(StoreSettings.MaxTripletsPerNetwork));

    /// <param name="onlyReading">A missing database is then reported and read as empty, rather than created under a mistyped name.</param>
    public static Task<IStore> OpenStoreAsync(this Config config, StoreRole role, TimeProvider time, ILogger log, bool onlyReading = false)
    {
        var path = config.Get(PolicySettings.BlocklistOnly) ? SqliteFile.InMemory : config.DatabasePath();
        if (onlyReading && path != SqliteFile.InMemory && !Path.Exists(path))
        {
            log.Warn($"there is no database at {path}, or you may not read its folder; give the daemon's --db or --config");
            path = SqliteFile.InMemory;
        }
        return Task.FromResult<IStore>(new SqliteStore(path, role, config.RowCaps(), time, log));
    }
}
