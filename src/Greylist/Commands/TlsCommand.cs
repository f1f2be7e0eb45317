using System.CommandLine;
using System.Security.Cryptography.X509Certificates;
using Greylist.Configuration;
using Greylist.Monitoring.Checks;
using Greylist.Proxy.Relay;
using Greylist.Proxy.Tls;

namespace Greylist.Commands;

internal sealed class TlsCommand : Subcommand
{
    private readonly Argument<string> target = new("HOST:PORT") { Description = "The mail server. Without a port, 25." };

    private readonly Option<string> name = new("--name")
    {
        HelpName = "NAME",
        Description = "The name to ask for (SNI) and to expect in the certificate. Without it, HOST.",
    };

    private readonly Option<string> authorities = new("--ca")
    {
        HelpName = "FILE",
        Description = "Trust these certificates in place of the system's, and fail unless chain and name hold.",
    };

    private readonly Option<string> savedResponse = new("--ocsp-response")
    {
        HelpName = "FILE",
        Description = "Verify this saved OCSP response (DER) instead of asking.",
    };

    private readonly Option<string> timeout = new("--timeout")
    {
        HelpName = "DURATION",
        Description = "How long each reply may take.",
        DefaultValueFactory = _ => "30s",
    };

    private readonly Option<bool> ocsp = new("--ocsp")
    {
        Description = "Ask the certificate's OCSP responder, and fail unless it says good.",
    };

    private readonly Option<bool> pem = new("--pem") { Description = "Also print each certificate in PEM." };
    private readonly Option<bool> trace = new("--trace") { Description = "Show each step of the handshake on standard error." };

    private readonly Option<bool> proxy = new("--proxy")
    {
        Description = "Begin with a PROXY v2 header, as a backend may expect.",
    };

    private readonly Option<bool> json = JsonOutput.NewFlag();

    public TlsCommand()
        : base("tls", "Show a mail server's TLS: handshake, chain, name and revocation.", "greylist tls mx.example.org:25 --ocsp")
    {
        Add(target);
        foreach (var option in (Option[])[name, authorities, pem, ocsp, savedResponse, trace, proxy, timeout, json])
            Add(option);
    }

    public override async Task<int> RunAsync(Invocation invocation)
    {
        var flags = invocation.CommandLine;
        var server = HostAndPort.TryParse(flags.GetRequiredValue(target), defaultPort: 25)
            ?? throw new UsageException(
                $"{Text.Quote(flags.GetRequiredValue(target))} is not HOST:PORT, such as mx.example.org:25");
        var limit = Flags.Read(timeout, flags.GetRequiredValue(timeout), Values.PositiveDuration);
        var expected = Flags.Read(name, flags.GetValue(name) ?? server.Host, NameOrAddress);
        X509Certificate2[]? trusted = flags.GetValue(authorities) is { } file ? [.. PemFile.Certificates(file)] : null;
        var saved = flags.GetValue(savedResponse) is { } path ? OcspSource.Read(path) : null;

        Action<string>? onStep = flags.GetValue(trace) ? step => invocation.Error.WriteLine($"trace: {step}") : null;
        var visit = new TlsVisit(server, expected, limit, onStep) { SendsProxyHeader = flags.GetValue(proxy) };
        var seen = await CommandLoop.RunAsync(invocation.Time, visit.RunAsync);
        var distrust = PeerCertificates.Distrust(seen.Chain[0], seen.Chain[1..], trusted, invocation.Time.GetUtcNow());
        var report = new TlsReport($"{server}", expected, seen, distrust);
        if (saved is not null || flags.GetValue(ocsp))
            report = report with { Ocsp = await RevocationAsync(seen.Chain, trusted, saved, limit, invocation.Time) };

        if (flags.GetValue(json))
            invocation.Output.WriteJson(report.ToJson(flags.GetValue(pem)));
        else
            report.Write(invocation.Output, flags.GetValue(pem));
        // Mail servers commonly have certificates that nobody vouches for, so that is a failure only when a CA was named.
        var refused = trusted is not null && (distrust is not null || !report.NameMatches);
        return refused || report.Ocsp is { IsGood: false } ? Cli.Failure : 0;
    }

    private static string NameOrAddress(string text) => Address.TryParse(text, out _) ? text : DomainName.Parse(text).Value;

    private static async Task<OcspAnswer> RevocationAsync(
        X509Certificate2[] chain, X509Certificate2[]? trusted, byte[]? saved, TimeSpan limit, TimeProvider time)
    {
        try
        {
            var issuer = PeerCertificates.IssuerOf(chain[0], [.. chain[1..], .. trusted ?? []])
                ?? throw new InputException("the server did not send the certificate's issuer; give it with --ca");
            var response = saved ?? await OcspSource.FetchAsync(
                OcspSource.Responder(chain[0]) ?? throw new InputException("the certificate names no OCSP responder"),
                OcspAnswer.Request(chain[0], issuer),
                limit);
            return OcspAnswer.Verify(response, chain[0], issuer, time.GetUtcNow());
        }
        catch (InputException error)
        {
            return new OcspAnswer("unavailable", error.Message);
        }
    }
}
