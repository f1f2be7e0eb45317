using Greylist.Policy;
using Greylist.Runtime.Logging;
using Greylist.Storage;
using Greylist.Storage.Redis;
using Greylist.Storage.Sqlite;

namespace Greylist.Configuration;

/// <summary>Opens the store that the settings name.</summary>
internal static class Stores
{
    /// <summary>Where the daemon and the commands meet: beside the database, even when the state is kept elsewhere.</summary>
    public static string StatusSocketPath(this Config config) =>
        config.Get(MonitorSettings.StatusSocket) ?? config.DatabasePath() + ".sock";

    public static string HistoryPath(this Config config) => config.DatabasePath() + ".history";

    public static string DatabasePath(this Config config) => config.Get(StoreSettings.Database) ?? Path.Combine(
        Environment.GetEnvironmentVariable("XDG_STATE_HOME") is { Length: > 0 } state
            ? state
            : Path.Combine(
                Environment.GetFolderPath(Environment.SpecialFolder.UserProfile, Environment.SpecialFolderOption.DoNotVerify),
                ".local/state"),
        "greylist/greylist.db");

    public static RowCaps RowCaps(this Config config) =>
        new(config.Get(StoreSettings.MaxTriplets), config.Get(StoreSettings.MaxTripletsPerNetwork));

    /// <param name="onlyReading">A missing database, perhaps a mistyped name, is then reported and read as empty.</param>
    public static Task<IStore> OpenStoreAsync(
        this Config config, StoreRole role, TimeProvider time, ILogger log, bool onlyReading = false)
    {
        if (config.Get(PolicySettings.BlocklistOnly))
            return Task.FromResult<IStore>(new SqliteStore(SqliteFile.InMemory, role, config.RowCaps(), time, log));
        if (config.RedisOptions() is not { } redis)
            return Task.FromResult<IStore>(config.OpenSqlite(role, time, log, onlyReading));
        if (role == StoreRole.Command)
            return SharedStore.OpenForCommandAsync(config.FindCopy(time, log), redis, time, log);

        if (redis.Url.Password is not null && config.SourceOf(StoreSettings.Store) == Source.Flag)
            log.Warn("all users of this host can read the password in --store; use --config or --store-password-file");
        return SharedStore.OpenForDaemonAsync(config.OpenSqlite(role, time, log), redis, time, log);
    }

    public static SqliteStore OpenSqlite(
        this Config config, StoreRole role, TimeProvider time, ILogger log, bool onlyReading = false)
    {
        var path = config.DatabasePath();
        if (role == StoreRole.Command && Absence(path) is { } absence && onlyReading)
        {
            log.Warn(absence);
            path = SqliteFile.InMemory;
        }
        return new SqliteStore(path, role, config.RowCaps(), time, log);
    }

    /// <summary>For a command whose empty result would replace something.</summary>
    public static void RequireStore(this Config config)
    {
        if (config.MissingDatabase() is { } absence)
            throw new InputException(absence);
    }

    /// <summary>What to say if the state should be in a file that is not there.</summary>
    public static string? MissingDatabase(this Config config) =>
        config.Get(PolicySettings.BlocklistOnly) || config.Get(StoreSettings.Store) is not null
            ? null
            : Absence(config.DatabasePath());

    /// <summary>Null without <c>store</c>. Reads the files that the settings name, and connects to nothing.</summary>
    public static RedisOptions? RedisOptions(this Config config)
    {
        if (config.Get(StoreSettings.Store) is not { } url)
            return null;
        var (authority, certificate, key) =
            (config.Get(StoreSettings.Authority), config.Get(StoreSettings.Certificate), config.Get(StoreSettings.Key));
        if (!url.UsesTls && (authority ?? certificate ?? key) is not null)
            throw new UsageException(
                "store-ca, store-cert and store-key need a store that starts with rediss, which turns TLS on");
        if (key is not null && certificate is null)
            throw new UsageException("store-key needs store-cert");
        if (url.Password is not null && config.Get(StoreSettings.PasswordFile) is not null)
            throw new UsageException("give the password either in store or in store-password-file, but not in both");
        return new RedisOptions
        {
            Url = url,
            Prefix = config.Get(StoreSettings.Prefix),
            Timeout = config.Get(StoreSettings.Timeout),
            GreyExpiry = config.PolicyOptions().GreyExpiry,
            Password = url.Password ?? ReadPassword(config.Get(StoreSettings.PasswordFile)),
            SentinelPassword = ReadPassword(config.Get(StoreSettings.SentinelPasswordFile)),
            Tls = url.UsesTls ? new RedisTls(authority, certificate, key) : null,
        };
    }

    private static string? Absence(string database) => database == SqliteFile.InMemory || PathAccess.Exists(database)
        ? null
        : $"there is no database at {database}; give the daemon's --db or --config";

    /// <summary>A command can do without the local copy, and so need not run on an MX host or as the daemon's user.</summary>
    private static SqliteStore? FindCopy(this Config config, TimeProvider time, ILogger log)
    {
        try
        {
            return File.Exists(config.DatabasePath()) ? config.OpenSqlite(StoreRole.Command, time, log) : null;
        }
        catch (InputException error)
        {
            log.Warn($"{error.Message}; using Redis alone");
            return null;
        }
    }

    /// <summary>A password may hold a <c>#</c>, so the file has no comments.</summary>
    private static string? ReadPassword(string? path) => path is null
        ? null
        : TextFile.Lines(path).Where(line => !string.IsNullOrWhiteSpace(line.Text.TrimEnd('\x1a'))).Take(2).ToList() switch
        {
            [] => throw new InputException($"{path}: the file holds no password"),
            [var only] => only.Text.Trim(),
            [_, var second, ..] => throw second.Error("the file must hold the password alone, on one line"),
        };
}
