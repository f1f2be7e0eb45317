using Greylist.Configuration;
using Greylist.Proxy.Tls;
using Greylist.Runtime;

namespace Greylist.Daemon.Parts;

/// <summary>Both sides of TLS. Until a certificate or a CA is set, nothing here loads the system's TLS library.</summary>
internal sealed class TlsPart : IDisposable
{
    private readonly ServerCertificate? certificate;

    public TlsPart(Config config, FileWatcher watcher, Health health, TimeProvider time, ILogger log)
    {
        Client = NewClient(config, watcher, log);
        if (Files(config) is not { } files)
            return;

        certificate = new ServerCertificate(files, config.Get(TlsSettings.OcspStapling), watcher, time, log);
        var options = new TlsServerOptions(
            config.Get(TlsSettings.Timeout),
            config.Get(TlsSettings.MaxHandshakes),
            config.Get(TlsSettings.RequestClientCertificate),
            config.Get(TlsSettings.Trace));
        var server = new TlsServer(certificate, options, log);
        Server = server;
        health.Parts.Add(("certificate", () => certificate.Fault));
        health.Counters.Add(("tls_handshakes", "TLS handshakes with clients that succeeded.", () => server.Succeeded));
        health.Counters.Add(("tls_handshakes_failed", "TLS handshakes with clients that failed.", () => server.Failed));
        health.Counters.Add(("tls_handshakes_refused", "STARTTLS commands refused at max-handshakes.", () => server.Refused));
    }

    public ITlsServer? Server { get; }

    public ITlsClient Client { get; }

    /// <summary>Null if no certificate is set.</summary>
    public static PairFiles? Files(Config config) => (config.Get(TlsSettings.Certificate), config.Get(TlsSettings.Key)) switch
    {
        ({ } chain, { } key) => new PairFiles(chain, key),
        (null, null) when config.Get(TlsSettings.OcspStapling) || config.Get(TlsSettings.RequestClientCertificate) =>
            throw new UsageException("ocsp-stapling and request-client-certificate need certificate (-C) and key (-K)"),
        (null, null) => null,
        _ => throw new UsageException("certificate (-C) and key (-K) go together; give both, even if they are one file"),
    };

    public static ITlsClient NewClient(Config config, FileWatcher watcher, ILogger log) => new BackendTlsClient(
        new BackendTrust(
            config.Get(BackendSettings.Authorities), config.Get(BackendSettings.CertificateName),
            config.Get(BackendSettings.Pins)),
        config.Get(TlsSettings.Trace),
        watcher,
        log);

    public void Dispose() => certificate?.Dispose();
}
