using System.Net;
using System.Security.Authentication;
using StackExchange.Redis;

namespace Greylist.Storage.Redis;

/// <summary>
/// Finds the servers and connects to them. Each connection starts from nothing but the addresses seen so far,
/// so a failover, a changed DNS record and a restart all mend in the same way.
/// </summary>
internal sealed class RedisDialer(RedisOptions options)
{
    private IReadOnlyList<EndPoint> clusterNodes = [];

    public RedisOptions Options => options;

    /// <summary>Outlives connections, so that the distance does not waver from one to the next.</summary>
    public RedisClock Clock { get; } = new();

    private IEnumerable<EndPoint> Named => options.Url.Servers.Select(server => Address.TryParse(server.Host, out var address)
        ? new IPEndPoint(address.ToIPAddress(), server.Port)
        : (EndPoint)new DnsEndPoint(server.Host, server.Port));

    /// <param name="master">The one that the sentinels name; null without Sentinel.</param>
    public async Task<ConnectionMultiplexer> DialAsync(EndPoint? master)
    {
        EndPoint[] servers = master is null ? [.. Named.Union(clusterNodes)] : [master];
        var settings = Settings(servers, options.Url.User, options.Password);
        settings.CommandMap = CommandMap.Create(["SUBSCRIBE"], available: false);
        var connection = await ConnectionMultiplexer.ConnectAsync(settings);

        var reached = Array.FindAll(connection.GetServers(), server => server.IsConnected);
        var isCluster = reached.Any(server => server.ServerType == ServerType.Cluster);
        // The nodes in the URL may be the ones that die.
        clusterNodes = isCluster ? [.. reached.Select(server => server.EndPoint)] : [];
        var masters = reached.Count(server => !server.IsReplica);
        var fault = isCluster ? options.Url.Database == 0 ? null : "a cluster has only database 0"
            : masters == 0 ? "the server is a replica"
            : masters > 1 ? "the URL names several masters that are no cluster"
            : null;
        if (fault is null)
            return connection;
        await connection.DisposeAsync();
        throw new RedisException(fault);
    }

    /// <summary>The master that the first sentinel to know of one names.</summary>
    public async Task<EndPoint> FindMasterAsync()
    {
        Exception? failure = null;
        await foreach (var answer in Task.WhenEach(Named.Select(AskAsync)))
        {
            if (answer.IsCompletedSuccessfully && await answer is { } named)
                return named;
            failure ??= answer.Exception?.InnerException;
        }
        throw new RedisException(
            failure is null ? "the sentinels know no master of that name" : $"no sentinel answers: {Explain(failure)}");
    }

    /// <summary>The library's messages go on for lines about its own state, and may show the password.</summary>
    public string Explain(Exception error)
    {
        var cause = error switch
        {
            TimeoutException => $"no answer within {Duration.Format(options.Timeout)}",
            AuthenticationException or { InnerException: AuthenticationException } =>
                $"TLS failed: {error.GetBaseException().Message}",
            RedisConnectionException { FailureType: ConnectionFailureType.AuthenticationFailure } =>
                "the user or password is missing or wrong",
            RedisConnectionException { FailureType: ConnectionFailureType.UnableToConnect } => "cannot connect",
            RedisConnectionException => "the connection was lost",
            _ => error.Message,
        };
        foreach (var secret in new[] { options.Password, options.SentinelPassword }.OfType<string>())
            cause = error is RedisServerException ? cause.Replace(secret, "...", StringComparison.Ordinal) : cause;
        return Text.Escape(cause);
    }

    private async Task<EndPoint?> AskAsync(EndPoint sentinel)
    {
        var settings = options.SentinelPassword is { } password
            ? Settings([sentinel], user: null, password)
            : Settings([sentinel], options.Url.User, options.Password);
        settings.CommandMap = CommandMap.Sentinel;
        await using var connection = await ConnectionMultiplexer.ConnectAsync(settings);
        return await connection.GetServer(sentinel).SentinelGetMasterAddressByNameAsync(options.Url.Service!);
    }

    private ConfigurationOptions Settings(EndPoint[] servers, string? user, string? password)
    {
        var timeout = (int)options.Timeout.TotalMilliseconds;
        return new ConfigurationOptions
        {
            EndPoints = new EndPointCollection(servers),
            User = user,
            Password = password,
            Ssl = options.Tls is not null,
            SslClientAuthenticationOptions = options.Tls is { } tls
                ? host => tls.For(host, [.. options.Url.Servers.Select(server => server.Host)])
                : null,
            ClientName = "greylist",
            Protocol = RedisProtocol.Resp2,
            AbortOnConnectFail = true,
            ConnectRetry = 1,
            ConnectTimeout = timeout,
            AsyncTimeout = timeout,
            BacklogPolicy = BacklogPolicy.FailFast,
            IncludeDetailInExceptions = false,
            // For CLUSTER NODES.
            AllowAdmin = true,
            // Both would use names outside our prefix.
            TieBreaker = "",
            ConfigurationChannel = "",
        };
    }
}
