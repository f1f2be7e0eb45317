using System.Diagnostics.CodeAnalysis;
using System.Net.Security;
using System.Security.Authentication;
using Greylist.Proxy.Relay;
using Greylist.Proxy.Tls;
using Greylist.Runtime;

namespace Greylist.Monitoring.Checks;

/// <summary>
/// Whether a backend shows the certificates that we do. A sender meets ours first and the backend's once it is known,
/// so a DANE record (RFC 7672) must match both.
/// </summary>
internal sealed class CertificateComparison(
    EventLoop loop, BackendOptions options, IReadOnlyList<CertificatePair> pairs, string hostname)
{
    private const string Part = "backend TLS";

    /// <summary>Nothing if the backend shows no certificate, which <see cref="BackendCheck"/> reports.</summary>
    public async Task<List<Finding>> RunAsync(HostAndPort server)
    {
        if (pairs.Count == 0 || await ShownAsync(server, "", kind: null) is not { } byDefault)
            return [];
        List<Finding> differences = [];
        foreach (var (name, pair, onlyItsKind) in Questions())
        {
            var shown = name == "" && !onlyItsKind ? byDefault : await ShownAsync(server, name, onlyItsKind ? pair : null);
            if (shown == Fingerprint.Of(pair.Leaf))
                continue;
            var asked = (name == "" ? "a sender that names no host" : name)
                + (!onlyItsKind ? "" : pair.Curve is null ? " under TLS 1.2 with RSA" : " under TLS 1.2 with ECDSA");
            differences.Add(Finding.Warning(
                Part,
                $"for {asked}, {server} shows {shown?.ToString() ?? "no certificate"} and we show {Fingerprint.Of(pair.Leaf)}; "
                + "give both the same certificate, or make sure that any DANE record matches both"));
        }
        return differences.Count > 0 ? differences : [Finding.Ok(Part, $"{server} shows the same certificates as we do")];
    }

    /// <summary>No name, and one name of each pair. Where a name has both kinds of key, each is asked for alone.</summary>
    private IEnumerable<(string Name, CertificatePair Pair, bool OnlyItsKind)> Questions() =>
        from name in pairs.Select(NameOf).Prepend("").Distinct()
        let served = CertificateChoice.ForName(name, pairs).DistinctBy(pair => pair.Curve is null).ToList()
        from pair in served
        select (name, pair, served.Count > 1);

    private string NameOf(CertificatePair pair) =>
        pair.Leaf.IsFor(hostname) ? hostname
        : pair.Names.Count > 0 && DomainName.TryParse(pair.Names[0].Replace("*", "mx"), out var name) ? name.Value
        : "";

    private async Task<Fingerprint?> ShownAsync(HostAndPort server, string name, CertificatePair? kind)
    {
        var sender = new Sender(name, kind);
        var connector = new BackendConnector(loop, options, sender);
        try
        {
            await new BackendProbe(connector, options).RunAsync(server, options.ProbeClient, tryRelaying: false, tryTls: true);
        }
        catch (BackendException)
        {
            // BackendCheck says why a visit fails.
        }
        return sender.Shown;
    }

    /// <param name="kind">A pair whose kind of key is the only one to be taken.</param>
    private sealed class Sender(string name, CertificatePair? kind) : ITlsClient
    {
        public bool Verifies => false;

        public Fingerprint? Shown { get; private set; }

        [SuppressMessage("Security", "CA5398", Justification = "Only in TLS 1.2 do the suites choose the kind of key.")]
        public async Task<TlsSession> ConnectAsync(TlsLink link, string host, string? serverName)
        {
            var asked = PeerCertificates.ClientOptions(
                name, (leaf, _) => (Shown = leaf is null ? null : Fingerprint.Of(leaf)) is not null);
            if (kind is not null && !OperatingSystem.IsWindows())
            {
                asked.EnabledSslProtocols = SslProtocols.Tls12;
                asked.CipherSuitesPolicy = new CipherSuitesPolicy(kind.Curve is null
                    ? [TlsCipherSuite.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384, TlsCipherSuite.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256]
                    : [
                        TlsCipherSuite.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384,
                        TlsCipherSuite.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256,
                    ]);
            }
            var wire = new WireTap(link, trace: null);
            var stream = await wire.SecureAsync(tls => tls.AuthenticateAsClientAsync(asked));
            return new TlsSession(HandshakeFacts.Of(stream, wire).Summary);
        }
    }
}
