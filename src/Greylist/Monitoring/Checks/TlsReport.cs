using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text.Json.Nodes;
using Greylist.Proxy.Tls;

namespace Greylist.Monitoring.Checks;

/// <summary>What <c>greylist tls</c> found, for people and as JSON.</summary>
/// <param name="Distrust">Why the chain leads to no trusted CA, if it does not.</param>
internal sealed record TlsReport(string Server, string Name, ServerTls Tls, string? Distrust)
{
    public X509Certificate2 Leaf => Tls.Chain[0];

    public bool NameMatches => Leaf.IsFor(Name);

    public OcspAnswer? Ocsp { get; init; }

    public void Write(TextWriter output, bool withPem)
    {
        var handshake = Tls.Handshake;
        Line("server", Server);
        Line("version", handshake.Version);
        Line("cipher", handshake.Cipher);
        Line("strength", $"{handshake.Bits} bits");
        Line("sni", handshake.ServerName ?? "none");
        Line("alpn", handshake.Protocol ?? "none");
        Line("name", NameMatches ? $"{Name} matches" : $"{Name} does not match");
        Line("trusted", Distrust is null ? "yes" : $"no: {Distrust}");
        Line("hash", $"{Fingerprint.Of(Leaf)}");
        foreach (var (index, certificate) in Tls.Chain.Index())
        {
            var facts = CertificateFacts.Of(certificate);
            output.WriteLine($"\ncertificate {index + 1} of {Tls.Chain.Length}");
            Line("  subject", facts.Subject);
            Line("  names", NamesIn(certificate) is [_, ..] names ? string.Join(", ", names) : null);
            Line("  issuer", facts.Issuer);
            Line("  not before", Format(facts.NotBefore));
            Line("  not after", Format(facts.NotAfter));
            Line("  hash", $"{facts.Hash}");
            if (withPem)
                output.WriteLine(certificate.ExportCertificatePem());
        }
        if (Ocsp is null)
            return;
        output.WriteLine("\nocsp");
        Line("  responder", OcspSource.Responder(Leaf)?.OriginalString ?? "none");
        Line("  status", Ocsp.Fault is null ? Ocsp.Status : $"{Ocsp.Status}: {Ocsp.Fault}");
        Line("  reason", Ocsp.RevocationReason);
        Line("  revoked at", Format(Ocsp.RevokedAt));
        Line("  this update", Format(Ocsp.ThisUpdate));
        Line("  next update", Format(Ocsp.NextUpdate));

        void Line(string label, string? value)
        {
            if (value is not null)
                output.WriteLine($"{label,-15}{Text.Escape(value)}");
        }
    }

    public JsonObject ToJson(bool withPem) => new()
    {
        ["server"] = Server,
        ["version"] = Tls.Handshake.Version,
        ["cipher"] = Tls.Handshake.Cipher,
        ["bits"] = Tls.Handshake.Bits,
        ["sni"] = Tls.Handshake.ServerName,
        ["alpn"] = Tls.Handshake.Protocol,
        ["name"] = Name,
        ["name_matches"] = NameMatches,
        ["trusted"] = Distrust is null,
        ["trust_fault"] = Distrust,
        ["hash"] = $"{Fingerprint.Of(Leaf)}",
        ["chain"] = new JsonArray([.. Tls.Chain.Select(certificate => ToJson(certificate, withPem))]),
        ["ocsp"] = Ocsp is null ? null : new JsonObject
        {
            ["responder"] = OcspSource.Responder(Leaf)?.OriginalString,
            ["status"] = Ocsp.Status,
            ["fault"] = Ocsp.Fault,
            ["revocation_reason"] = Ocsp.RevocationReason,
            ["revoked_at"] = Format(Ocsp.RevokedAt),
            ["this_update"] = Format(Ocsp.ThisUpdate),
            ["next_update"] = Format(Ocsp.NextUpdate),
        },
    };

    private static JsonObject ToJson(X509Certificate2 certificate, bool withPem)
    {
        var facts = CertificateFacts.Of(certificate);
        return new JsonObject
        {
            ["subject"] = facts.Subject,
            ["names"] = new JsonArray([.. NamesIn(certificate).Select(name => JsonValue.Create(name))]),
            ["issuer"] = facts.Issuer,
            ["not_before"] = Format(facts.NotBefore),
            ["not_after"] = Format(facts.NotAfter),
            ["hash"] = $"{facts.Hash}",
            ["pem"] = withPem ? certificate.ExportCertificatePem() + "\n" : null,
        };
    }

    private static string? Format(DateTimeOffset? time) => time is { } known ? CertificateFacts.Format(known) : null;

    private static string[] NamesIn(X509Certificate2 certificate)
    {
        try
        {
            return [.. certificate.Extensions.OfType<X509SubjectAlternativeNameExtension>()
                .SelectMany(
                    names => names.EnumerateDnsNames().Concat(names.EnumerateIPAddresses().Select(address => $"{address}")))];
        }
        catch (CryptographicException)
        {
            return [];
        }
    }
}
