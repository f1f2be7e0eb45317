using Greylist.Storage.Redis;

namespace Greylist.Configuration;

internal static class StoreSettings
{
    public static readonly SettingGroup Group = new("Store");

    public static readonly Setting<string?> Database = Group.Optional(
        "db", "FILE", Values.NotEmpty,
        "The SQLite database, created when missing. Without it, ~/.local/state/greylist/greylist.db.");

    public static readonly Setting<int> MaxTriplets = Group.Value(
        "max-triplets", "N", Values.Number(1, int.MaxValue), "20000000",
        "The most triplets kept. Past it, only a fingerprint of each is kept.");

    public static readonly Setting<int> MaxTripletsPerNetwork = Group.Value(
        "max-triplets-per-network", "N", Values.Number(1, int.MaxValue), "500", "The most triplets kept for one client network.");

    public static readonly Setting<RedisUrl?> Store = Group.Optional(
        "store", "URL", RedisUrl.Parse,
        "Share the state through Redis: redis://HOST, rediss://HOST or redis+sentinel://HOST,HOST/MASTER.");

    public static readonly Setting<string> Prefix = Group.Value(
        "store-prefix", "NAME", KeyPrefix, "greylist",
        "How our keys in Redis start. Hosts with the same prefix share their state.");

    public static readonly Setting<TimeSpan> Timeout = Group.Value(
        "store-timeout", "DURATION", Patience, "2s", "How long Redis may take to answer before the local database stands in.");

    public static readonly Setting<string?> PasswordFile = Group.Optional(
        "store-password-file", "FILE", Values.NotEmpty, "A file with the password for Redis, instead of one in the URL.");

    public static readonly Setting<string?> SentinelPasswordFile = Group.Optional(
        "store-sentinel-password-file", "FILE", Values.NotEmpty, "A file with the sentinels' password, if it is another.");

    public static readonly Setting<string?> Authority = Group.Optional(
        "store-ca", "FILE", Values.NotEmpty, "The PEM certificates that vouch for Redis. Without it, the system's.");

    public static readonly Setting<string?> Certificate = Group.Optional(
        "store-cert", "FILE", Values.NotEmpty, "Our PEM certificate, for a Redis that asks for one.");

    public static readonly Setting<string?> Key = Group.Optional(
        "store-key", "FILE", Values.NotEmpty, "The key for store-cert, unless it is in the same file.");

    private static string KeyPrefix(string text) =>
        text.Trim().TrimEnd(':') is { Length: > 0 and <= 64 } prefix
            && prefix.All(each => char.IsAsciiLetterOrDigit(each) || "_.:-".Contains(each))
            ? prefix
            : throw new FormatException($"{Text.Quote(text)} is not 1 to 64 letters, digits or characters of _.:-");

    private static TimeSpan Patience(string text) =>
        Values.Seconds(60)(text) is { Ticks: > 0 } timeout
            ? timeout
            : throw new FormatException("the duration must be longer than zero");
}
