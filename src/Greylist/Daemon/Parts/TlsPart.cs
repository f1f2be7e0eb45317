using Greylist.Configuration;
using Greylist.Proxy.Tls;
using Greylist.Runtime;

namespace Greylist.Daemon.Parts;

/// <summary>Both sides of TLS. Until a certificate or a CA is set, nothing here loads the system's TLS library.</summary>
internal sealed class TlsPart : IDisposable
{
    private const int MostPairs = 1000;

    private readonly List<ServerCertificate> certificates = [];

    public TlsPart(Config config, KeyReader keys, FileWatcher watcher, Health health, TimeProvider time, ILogger log)
    {
        Client = NewClient(config, keys, watcher, log);
        foreach (var files in Files(config))
            certificates.Add(new ServerCertificate(files, config.Get(TlsSettings.OcspStapling), keys, watcher, time, log));
        if (certificates.Count == 0)
            return;

        var options = new TlsServerOptions(
            config.Get(TlsSettings.Timeout),
            config.Get(TlsSettings.MaxHandshakes),
            config.Get(TlsSettings.RequestClientCertificate),
            config.Get(TlsSettings.Trace));
        var server = new TlsServer(certificates, options, log);
        Server = server;
        health.Parts.Add(("certificate", () => certificates.Select(each => each.Fault).OfType<string>().FirstOrDefault()));
        health.Counters.Add(("tls_handshakes", "TLS handshakes with clients that succeeded.", () => server.Succeeded));
        health.Counters.Add(("tls_handshakes_failed", "TLS handshakes with clients that failed.", () => server.Failed));
        health.Counters.Add(("tls_handshakes_refused", "STARTTLS commands refused at max-handshakes.", () => server.Refused));
    }

    public ITlsServer? Server { get; }

    public ITlsClient Client { get; }

    /// <summary>Each certificate with the key that has the same place in its list.</summary>
    public static IReadOnlyList<PairFiles> Files(Config config)
    {
        var (chains, keys) = (config.Get(TlsSettings.Certificate), config.Get(TlsSettings.Key));
        if (chains.Count != keys.Count)
            throw new UsageException(
                "certificate (-C) and key (-K) go together; give one key for each certificate, even if they are one file");
        if (chains.Count == 0 && (config.Get(TlsSettings.OcspStapling) || config.Get(TlsSettings.RequestClientCertificate)))
            throw new UsageException("ocsp-stapling and request-client-certificate need certificate (-C) and key (-K)");
        return chains.Count > MostPairs
            ? throw new UsageException($"certificate (-C) is given more often than the limit of {MostPairs}")
            : [.. chains.Zip(keys, (chain, key) => new PairFiles(chain, key))];
    }

    /// <summary>Those and backend-ca: all that root may have to read for us.</summary>
    public static IReadOnlyList<PairFiles> AllFiles(Config config) =>
        config.Get(BackendSettings.Authorities) is { } path ? [.. Files(config), new PairFiles(path)] : Files(config);

    public static ITlsClient NewClient(Config config, KeyReader keys, FileWatcher watcher, ILogger log) => new BackendTlsClient(
        new BackendTrust(
            config.Get(BackendSettings.Authorities), config.Get(BackendSettings.CertificateName),
            config.Get(BackendSettings.Pins)),
        config.Get(TlsSettings.Trace),
        keys,
        watcher,
        log);

    public void Dispose() => certificates.ForEach(each => each.Dispose());
}
