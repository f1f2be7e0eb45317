using System.Net.Security;
using System.Security.Cryptography.X509Certificates;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Proxy.Tls;

/// <summary>
/// What a backend's certificate must satisfy. With neither a CA nor a pin, any will do; with both, both must hold.
/// </summary>
/// <param name="Name">The name expected under the CA, in place of the backend's host.</param>
internal sealed record BackendTrust(string? AuthorityFile, string? Name, IReadOnlyList<Fingerprint> Pins);

/// <summary>Handshakes with backends.</summary>
internal sealed class BackendTlsClient : ITlsClient
{
    private readonly BackendTrust trust;
    private readonly bool trace;
    private readonly ILogger log;
    private volatile X509Certificate2[]? authorities;

    public BackendTlsClient(BackendTrust trust, bool trace, KeyReader reader, FileWatcher watcher, ILogger log)
    {
        (this.trust, this.trace, this.log) = (trust, trace, log);
        if (trust.AuthorityFile is not { } path)
            return;
        watcher.Watch([path], _ => Reload(path, reader));
        authorities = reader.Read(new PairFiles(path)).Certificates();
    }

    public bool Verifies => authorities is not null || trust.Pins.Count > 0;

    public async Task<TlsSession> ConnectAsync(TlsLink link, string host, string? serverName)
    {
        var wire = new WireTap(link, trace ? step => log.Info($"backend {host}: TLS trace: {step}") : null);
        // A client must not choose which certificate is verified.
        var name = !Verifies && DomainName.TryParse(serverName ?? "", out var asked) ? asked.Value : trust.Name ?? host;
        string? objection = null;
        var askedForCertificate = false;
        var options = PeerCertificates.ClientOptions(name, (leaf, sent) => (objection = Objection(leaf, sent, name)) is null);
        // The runtime also calls this before the handshake, when it has not yet seen the backend's certificate.
        options.LocalCertificateSelectionCallback = (_, _, _, shown, _) =>
        {
            askedForCertificate |= shown is not null;
            return null!;
        };
        SslStream stream;
        try
        {
            stream = await wire.SecureAsync(tls => tls.AuthenticateAsClientAsync(options));
        }
        catch (IOException error)
        {
            throw new IOException(objection ?? $"{error.Message}; see the mail server's log and TLS settings, or set tls-trace");
        }
        var facts = HandshakeFacts.Of(stream, wire);
        log.Info($"backend {host}: TLS established: {facts} verified={(Verifies ? "yes" : "no")}");
        return new TlsSession(facts.Summary) { AskedForCertificate = askedForCertificate };
    }

    private string? Objection(X509Certificate2? leaf, X509Certificate2[] sent, string name)
    {
        if (leaf is null)
            return Verifies ? "it showed no certificate; give it one, or unset backend-ca and backend-pin" : null;
        if (trust.Pins.Count > 0 && !trust.Pins.Contains(Fingerprint.Of(leaf)))
            return $"its certificate is {Fingerprint.Of(leaf)}, which is not in backend-pin";
        if (authorities is not { } trusted)
            return null;
        if (PeerCertificates.Distrust(leaf, sent, trusted, DateTimeOffset.UtcNow) is { } fault)
            return $"its certificate is not vouched for by backend-ca ({trust.AuthorityFile}): {fault}";
        return leaf.IsFor(name)
            ? null
            : $"its certificate, {Text.Quote(leaf.Subject)}, is not for {name}; set backend-name to a name in it";
    }

    private void Reload(string path, KeyReader reader)
    {
        try
        {
            authorities = reader.Read(new PairFiles(path)).Certificates();
            log.Info($"backend-ca: loaded {path}");
        }
        catch (InputException error)
        {
            log.Error($"{error.Message}; the backend-ca in force is kept");
        }
    }
}
