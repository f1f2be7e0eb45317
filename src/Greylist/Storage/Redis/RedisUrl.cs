namespace Greylist.Storage.Redis;

/// <summary>
/// <c>redis[s][+sentinel]://[[USER]:PASSWORD@]HOST[:PORT][,HOST[:PORT]...][/SERVICE][/DATABASE]</c>.
/// A mistyped URL may have its password anywhere, so no error quotes any part of one.
/// </summary>
internal sealed class RedisUrl
{
    private const int MostServers = 100;

    private RedisUrl(IReadOnlyList<(string Host, int Port)> servers) => Servers = servers;

    /// <summary>The server, some nodes of a cluster, or the sentinels.</summary>
    public IReadOnlyList<(string Host, int Port)> Servers { get; }

    public bool UsesTls { get; private init; }

    /// <summary>The name under which the sentinels know the master; null without Sentinel.</summary>
    public string? Service { get; private init; }

    public int Database { get; private init; }

    public string? User { get; private init; }

    public string? Password { get; private init; }

    public static RedisUrl Parse(string text)
    {
        if (text.Trim().Split("://", 2) is not [var scheme, var rest])
            throw new FormatException("expected a URL such as redis://192.0.2.1:6379");
        var (usesTls, usesSentinel) = ParseScheme(scheme);
        // The last @ ends the password, so that one with @ or / in it works as it was pasted.
        var at = rest.LastIndexOf('@');
        var login = at < 0 ? [] : rest[..at].Split(':', 2);
        var parts = rest[(at + 1)..].TrimEnd('/').Split('/', StringSplitOptions.TrimEntries);
        if (rest.AsSpan(at + 1).ContainsAny('?', '#'))
            throw new FormatException("the URL takes no options after ? or #; see the store-* settings");
        if (usesSentinel && parts is not [_, { Length: > 0 }, ..])
            throw new FormatException("the URL must name the sentinels' master, as in redis+sentinel://192.0.2.1:26379/mymaster");

        return new RedisUrl(ParseServers(parts[0], usesSentinel ? 26379 : 6379))
        {
            UsesTls = usesTls,
            Service = usesSentinel ? parts[1] : null,
            Database = parts[(usesSentinel ? 2 : 1)..] switch
            {
                [] => 0,
                [var number] when Text.TryParseDecimal(number, int.MaxValue, out var database) => database,
                _ => throw new FormatException("the URL may end only in a database number, such as /0"),
            },
            // As redis-cli reads it, a login without a colon is a password.
            User = login is [{ Length: > 0 } user, _] ? Uri.UnescapeDataString(user) : null,
            Password = login is [.., { Length: > 0 } password] ? Uri.UnescapeDataString(password) : null,
        };
    }

    /// <summary>Without the user and password.</summary>
    public override string ToString() => string.Concat(
        UsesTls ? "rediss" : "redis",
        Service is null ? "://" : "+sentinel://",
        string.Join(
            ',', Servers.Select(each => each.Host.Contains(':') ? $"[{each.Host}]:{each.Port}" : $"{each.Host}:{each.Port}")),
        Service is null ? null : $"/{Text.Escape(Service)}",
        Database == 0 ? null : $"/{Database}");

    private static (bool Tls, bool Sentinel) ParseScheme(string scheme) =>
        scheme.ToLowerInvariant().Replace("valkey", "redis", StringComparison.Ordinal).Replace('-', '+') switch
        {
            "redis" => (false, false),
            "rediss" => (true, false),
            "redis+sentinel" => (false, true),
            "rediss+sentinel" => (true, true),
            _ =>
                throw new FormatException("the URL must start with redis://, rediss://, redis+sentinel:// or rediss+sentinel://"),
        };

    private static (string, int)[] ParseServers(string text, int defaultPort)
    {
        var servers = text.Split(',', StringSplitOptions.TrimEntries);
        if (servers.Length > MostServers)
            throw new FormatException($"the URL names more than the limit of {MostServers} servers");
        return [.. servers.Select((server, index) =>
            Endpoint.TrySplit(server, defaultPort, out var host, out var port) && port > 0
                && (Address.TryParse(host, out _) || DomainName.TryParse(host, out _))
                ? (host, port)
                : throw new FormatException($"server {index + 1} of the URL is not HOST or HOST:PORT")).Distinct()];
    }
}
