using Greylist.Runtime;

namespace Greylist.Proxy.Tls;

/// <summary>A finished handshake.</summary>
/// <param name="Summary">Version, cipher and strength, such as <c>TLSv1.3:TLS_AES_256_GCM_SHA384:256</c>.</param>
internal sealed record TlsSession(string Summary)
{
    /// <summary>The name that the client asked for by SNI. It is a stranger's text.</summary>
    public string? ServerName { get; init; }

    /// <summary>Whether the backend asked us for a client certificate.</summary>
    public bool AskedForCertificate { get; init; }
}

/// <summary>The server's side of STARTTLS.</summary>
internal interface ITlsServer
{
    /// <summary>How long a handshake may take.</summary>
    TimeSpan HandshakeLimit { get; }

    /// <summary>
    /// Reserves one of the handshakes that may run at once, until the result is disposed of. Null if all are taken.
    /// </summary>
    IDisposable? TryReserve();

    /// <summary>Whether this hello has a version, a suite and a kind of key in common with us. Nothing is sent.</summary>
    bool CanServe(ClientOffer offer);

    /// <summary>Logs the outcome, and returns null if the handshake failed.</summary>
    Task<TlsSession?> AcceptAsync(TlsLink link, Address client);
}

/// <summary>The client's side of STARTTLS, towards a backend.</summary>
internal interface ITlsClient
{
    /// <summary>Whether a CA or a pin is set, so that a backend without STARTTLS is a fault.</summary>
    bool Verifies { get; }

    /// <summary>Fails with an <see cref="IOException"/> that says why and which setting to change.</summary>
    /// <param name="serverName">The client's SNI name, to pass on.</param>
    Task<TlsSession> ConnectAsync(TlsLink link, string host, string? serverName);
}
