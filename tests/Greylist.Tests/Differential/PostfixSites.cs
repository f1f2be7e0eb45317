using System.Security.Cryptography;

namespace Greylist.Tests.Differential;

/// <summary>One Postfix, which has a pair of ports for each kind of site that a test asks for.</summary>
public sealed class PostfixSites : IDisposable
{
    internal static readonly TestCertificate Partner = TestCertificate.For("partner.example");

    private static readonly Dictionary<string, string> Kinds = new()
    {
        ["usual"] = "",
        ["strict"] = "-o smtpd_forbid_bare_newline=normalize -o smtpd_forbid_bare_newline_exclusions= "
            + "-o strict_rfc821_envelopes=yes",
        ["login"] = "-o smtpd_sasl_auth_enable=yes",
        ["certificate"] = "-o smtpd_tls_ask_ccert=yes -o smtpd_client_restrictions=permit_tls_clientcerts,reject",
        ["certificate required"] = "-o smtpd_tls_security_level=encrypt -o smtpd_tls_req_ccert=yes",
    };

    private readonly Dictionary<string, (int Alone, int Behind)> ports =
        Kinds.Keys.ToDictionary(kind => kind, _ => (Ports.Next(), Ports.Next()));
    private readonly Dictionary<string, Site> sites = [];
    private readonly Scratch scratch = new();
    private readonly LoginService logins = new();
    private Postfix postfix;
    private string[] certificate;

    public void Dispose()
    {
        foreach (var site in sites.Values)
            site.Dispose();
        postfix?.Dispose();
        logins.Dispose();
        scratch.Dispose();
    }

    internal async Task<Site> Get(string kind)
    {
        postfix ??= await Start();
        return sites.GetValueOrDefault(kind) ?? await (sites[kind] = new Site(ports[kind].Alone, () => postfix.Delivered))
            .Run(["--backend", $"127.0.0.1:{ports[kind].Behind}", .. certificate]);
    }

    private Task<Postfix> Start()
    {
        certificate = TestCertificate.For().Write(scratch);
        var fingerprint = BitConverter.ToString(Partner.Certificate.GetCertHash(HashAlgorithmName.SHA256)).Replace('-', ':');
        var services = Kinds.Select(kind => $"""
            127.0.0.1:{ports[kind.Key].Alone} inet n - n - - smtpd {kind.Value}
            127.0.0.1:{ports[kind.Key].Behind} inet n - n - - smtpd {kind.Value} -o smtpd_upstream_proxy_protocol=haproxy
            """);
        return new Postfix { Services = string.Join('\n', services) }.Run(
            "myorigin = example.org", "local_header_rewrite_clients =", "smtpd_error_sleep_time = 0",
            "smtpd_tls_security_level = may", $"smtpd_tls_cert_file = {certificate[1]}", $"smtpd_tls_key_file = {certificate[3]}",
            $"smtpd_tls_CAfile = {scratch.Write("ca.pem", TestCertificate.Root.Pem + TestCertificate.Intermediate.Pem)}",
            $"relay_clientcerts = inline:{{ {fingerprint}=partner }}",
            "smtpd_sasl_type = dovecot", $"smtpd_sasl_path = inet:{logins.Endpoint}",
            // Mail that a partner may relay goes to the same folder.
            "default_transport = virtual",
            "smtpd_relay_restrictions = permit_tls_clientcerts, permit_sasl_authenticated, reject_unauth_destination");
    }
}
