using System.Net.Security;

namespace Greylist.Proxy.Tls;

/// <summary>What a client's hello asks for. The names are a stranger's text, and the numbers are as on the wire.</summary>
/// <param name="Versions">A client older than TLS 1.3 names only its newest.</param>
internal sealed record ClientOffer(IReadOnlyList<int> Versions)
{
    public string? ServerName { get; init; }

    public IReadOnlyList<string> Protocols { get; init; } = [];

    public IReadOnlyList<int> Suites { get; init; } = [];

    public IReadOnlyList<int> Groups { get; init; } = [];

    public IReadOnlyList<int> Signatures { get; init; } = [];

    /// <summary>
    /// Reads the first bytes that a client sent. False while more are needed; the offer is null if they are no hello.
    /// </summary>
    public static bool TryRead(ReadOnlySpan<byte> start, out ClientOffer? offer)
    {
        var steps = WireTrace.Parse(start);
        offer = steps.Count > 0 ? steps[0].Offer : null;
        return steps.Count > 0;
    }

    /// <summary>Whether the client can finish a handshake with a key on this curve, or with an RSA key if that is null.</summary>
    public bool Takes(int? curve)
    {
        // RFC 8446 section 4.2.3: TLS 1.3 signs with RSA only by PSS, and ties each curve to one hash.
        if (Versions.Contains(TlsNames.Tls13))
            return Signatures.Any(scheme => curve is null ? scheme is >= 0x0804 and <= 0x0806 : scheme == SchemeOf(curve.Value));

        // RFC 8422 section 5.1: the suite, the signature and the curve must all allow it. A missing list allows any.
        var kind = curve is null ? "_RSA_" : "_ECDSA_";
        return Versions.Contains(TlsNames.Tls12)
            && Suites.Any(suite => Enum.GetName((TlsCipherSuite)suite)?.Contains(kind) == true && OpenSsl.Allows(suite))
            && (Signatures.Count == 0 || Signatures.Any(scheme => IsEcdsa(scheme) == curve.HasValue))
            && (curve is null || Groups.Count == 0 || Groups.Contains(curve.Value));
    }

    public override string ToString() =>
        $"versions={List(Versions, TlsNames.Version)} sni={TlsNames.Word(ServerName)} "
        + $"alpn={TlsNames.Word(string.Join(',', Protocols))} "
        + $"groups={List(Groups, TlsNames.Group)} ciphers={List(Suites, TlsNames.Suite)}";

    private static bool IsEcdsa(int scheme) => scheme < 0x0800 && (scheme & 0xff) == 3;

    private static int SchemeOf(int curve) => curve switch
    {
        TlsNames.P256 => 0x0403,
        TlsNames.P384 => 0x0503,
        _ => 0x0603,
    };

    private static string List(IReadOnlyList<int> codes, Func<int, string> name) =>
        codes.Count == 0
            ? "none"
            : string.Join(',', codes.Take(Hellos.MostListed).Select(name)) + (codes.Count > Hellos.MostListed ? ",..." : "");
}
