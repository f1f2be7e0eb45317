namespace Greylist.Proxy.Relay;

/// <summary>How the backend learns the client's address.</summary>
internal enum BackendIdentity
{
    ProxyV2,
    ProxyV1,
    Xclient,
    None,
}

/// <summary>A mail server's name or address, and its port.</summary>
internal sealed record HostAndPort(string Host, int Port)
{
    public static HostAndPort Parse(string text) => TryParse(text, defaultPort: null)
        ?? throw new FormatException($"{Text.Quote(text)} is not HOST:PORT, such as 127.0.0.1:2525 or [::1]:2525");

    public static HostAndPort? TryParse(string text, int? defaultPort) =>
        Endpoint.TrySplit(text, defaultPort, out var host, out var port) && port > 0
            && (Address.TryParse(host, out _) || DomainName.TryParse(host, out _))
            ? new HostAndPort(host, port)
            : null;

    public override string ToString() => Host.Contains(':') ? $"[{Host}]:{Port}" : $"{Host}:{Port}";
}

internal sealed record BackendOptions
{
    /// <summary>In order of preference.</summary>
    public required IReadOnlyList<HostAndPort> Servers { get; init; }

    public required BackendIdentity Identity { get; init; }

    public required bool SkipRelayCheck { get; init; }

    /// <summary>The name with which probes greet.</summary>
    public required string Hostname { get; init; }

    /// <summary>The client that probes claim to be.</summary>
    public required Address ProbeClient { get; init; }

    /// <summary>An address in a domain that is not the backend's.</summary>
    public required string ForeignRecipient { get; init; }

    /// <summary>The time for each step from connecting up to the client's HELO.</summary>
    public required TimeSpan Timeout { get; init; }

    public required int MostConnections { get; init; }

    public required int MostPerClient { get; init; }
}

/// <summary>A backend cannot be used. The message says why, and which setting to change.</summary>
internal class BackendException(string message) : Exception(message)
{
    /// <summary>The backend is working, and has only turned this client down.</summary>
    public bool IsAboutClient { get; init; }

    /// <summary>Another HELO name might be taken.</summary>
    public bool IsAboutHelo { get; init; }

    /// <summary>The refusal holds the client's address, so the backend has taken our identity.</summary>
    public bool NamesClient { get; init; }
}

/// <summary>STARTTLS failed, or is missing although a certificate is to be verified.</summary>
internal sealed class BackendTlsException(string message) : BackendException(message);

/// <summary>No connection could be made.</summary>
internal sealed class UnreachableBackendException(string message) : BackendException(message);

/// <summary>A backend would let our clients send mail anywhere.</summary>
internal sealed class OpenRelayException(string message) : BackendException(message);
