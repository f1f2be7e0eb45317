using System.Net.Security;

namespace Greylist.Proxy.Tls;

/// <summary>A finished handshake.</summary>
/// <param name="Summary">Version, cipher and strength, such as <c>TLSv1.3:TLS_AES_256_GCM_SHA384:256</c>.</param>
internal sealed record TlsSession(SslStream Stream, string Summary);

/// <summary>The server's side of STARTTLS. Any thread may call it.</summary>
internal interface ITlsServer
{
    /// <summary>How long a handshake may take.</summary>
    TimeSpan HandshakeLimit { get; }

    /// <summary>
    /// Reserves one of the handshakes that may run at once, until the result is disposed of. Null if all are taken.
    /// </summary>
    IDisposable? TryReserve();

    /// <summary>Logs the outcome, and returns null if the handshake failed or was cancelled.</summary>
    Task<TlsSession?> AcceptAsync(Stream plain, Address client, CancellationToken cancel);
}

/// <summary>The client's side of STARTTLS, towards a backend. Any thread may call it.</summary>
internal interface ITlsClient
{
    /// <summary>Whether a CA or a pin is set, so that a backend without STARTTLS is a fault.</summary>
    bool Verifies { get; }

    /// <summary>Fails with an <see cref="IOException"/> that says why and which setting to change, also when cancelled.</summary>
    Task<TlsSession> ConnectAsync(Stream plain, string host, CancellationToken cancel);
}
