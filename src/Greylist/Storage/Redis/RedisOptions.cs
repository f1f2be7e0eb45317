namespace Greylist.Storage.Redis;

/// <summary>How to reach a Redis store. Not a record, whose text would show the passwords.</summary>
internal sealed class RedisOptions
{
    public required RedisUrl Url { get; init; }

    public required string Prefix { get; init; }

    /// <summary>The time for connecting, and for each request.</summary>
    public required TimeSpan Timeout { get; init; }

    /// <summary>For how long another host may hold a copy of a triplet, and so for how long its deletion is remembered.</summary>
    public required TimeSpan GreyExpiry { get; init; }

    public string? Password { get; init; }

    public string? SentinelPassword { get; init; }

    /// <summary>Null for a plain connection.</summary>
    public RedisTls? Tls { get; init; }

    /// <summary>The machine's own clock, whose distance from the server's is measured.</summary>
    public TimeProvider HostClock { get; init; } = TimeProvider.System;
}
