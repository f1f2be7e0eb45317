using System.Security.Cryptography.X509Certificates;
using Greylist.Proxy.Tls;
using Org.BouncyCastle.Asn1.X509;
using Org.BouncyCastle.Ocsp;
using Org.BouncyCastle.Security;
using Certificate = Org.BouncyCastle.X509.X509Certificate;

namespace Greylist.Monitoring.Checks;

/// <summary>What an OCSP response says of a certificate, once it has been verified (RFC 6960 section 3.2).</summary>
/// <param name="Status">The responder's good, revoked or unknown; or else expired, invalid or unavailable.</param>
/// <param name="Fault">Why there is no word from the responder that counts.</param>
internal sealed record OcspAnswer(string Status, string? Fault = null)
{
    private static readonly TimeSpan ClockSkew = TimeSpan.FromMinutes(5);

    /// <summary>Of a response that names no next update, which would otherwise outlast any revocation.</summary>
    private static readonly TimeSpan AssumedLifetime = TimeSpan.FromDays(10);

    /// <summary>RFC 6960 section 4.2.1.</summary>
    private static readonly string[] Outcomes =
        ["successful", "malformedRequest", "internalError", "tryLater", "4", "sigRequired", "unauthorized"];

    /// <summary>RFC 5280 section 5.3.1.</summary>
    private static readonly string[] Reasons =
    [
        "unspecified", "keyCompromise", "cACompromise", "affiliationChanged", "superseded", "cessationOfOperation",
        "certificateHold", "7", "removeFromCRL", "privilegeWithdrawn", "aACompromise",
    ];

    public bool IsGood => Status == "good";

    public string? RevocationReason { get; init; }

    public DateTimeOffset? RevokedAt { get; init; }

    public DateTimeOffset? ThisUpdate { get; init; }

    public DateTimeOffset? NextUpdate { get; init; }

    /// <summary>In RFC 5019's profile, which every CA answers: SHA-1 names the issuer, and there is no nonce.</summary>
    public static byte[] Request(X509Certificate2 leaf, X509Certificate2 issuer)
    {
        var serial = new Certificate(leaf.RawData).SerialNumber;
        var request = new OcspReqGenerator();
        request.AddRequest(new CertificateID(CertificateID.DigestSha1, new Certificate(issuer.RawData), serial));
        return request.Generate().GetEncoded();
    }

    /// <summary>Never throws, whatever the bytes.</summary>
    public static OcspAnswer Verify(byte[] response, X509Certificate2 leaf, X509Certificate2 issuer, DateTimeOffset now)
    {
        try
        {
            return Verify(new OcspResp(response), new Certificate(leaf.RawData), new Certificate(issuer.RawData), now);
        }
        catch (Exception error) when (error is not OutOfMemoryException)
        {
            // The library reports bad ASN.1 by many kinds of exception.
            return Invalid("it is not an OCSP response in DER, or it is damaged");
        }
    }

    private static OcspAnswer Invalid(string fault) => new("invalid", fault);

    private static DateTimeOffset Utc(DateTime time) => new(time.Ticks, TimeSpan.Zero);

    private static OcspAnswer Verify(OcspResp response, Certificate leaf, Certificate issuer, DateTimeOffset now)
    {
        if (response.Status != OcspRespStatus.Successful)
            return Invalid($"the responder refused with {NameOf(response.Status, Outcomes)}");
        var basic = (BasicOcspResp)response.GetResponseObject();
        var signers = basic.GetCerts().Where(signer => MaySign(signer, issuer, now)).Prepend(issuer);
        if (!signers.Any(signer => Holds(() => basic.Verify(signer.GetPublicKey()))))
            return Invalid("it is not signed by the certificate's issuer, nor by a responder that the issuer has authorised");
        var single = Array.Find(basic.Responses, each =>
            each.GetCertID().SerialNumber.Equals(leaf.SerialNumber) && each.GetCertID().MatchesIssuer(issuer));
        if (single is null)
            return Invalid("it is about another certificate");

        var answer = StatusOf(single) with
        {
            ThisUpdate = Utc(single.ThisUpdate),
            NextUpdate = single.NextUpdate is { } next ? Utc(next) : null,
        };
        if (answer.ThisUpdate > now + ClockSkew)
            return answer with { Status = "invalid", Fault = "it is dated in the future; check the clock" };
        return (answer.NextUpdate ?? answer.ThisUpdate + AssumedLifetime) is { } end && end < now - ClockSkew
            ? answer with { Status = "expired", Fault = $"the response was valid until {CertificateFacts.Format(end)}" }
            : answer;
    }

    private static OcspAnswer StatusOf(SingleResp single) => single.GetCertStatus() switch
    {
        null => new OcspAnswer("good"),
        RevokedStatus revoked => new OcspAnswer("revoked")
        {
            RevokedAt = Utc(revoked.RevocationTime),
            RevocationReason = NameOf(revoked.HasRevocationReason ? revoked.RevocationReason : 0, Reasons),
        },
        _ => new OcspAnswer("unknown"),
    };

    private static string NameOf(int code, string[] names) => names.ElementAtOrDefault(code) ?? $"{code}";

    /// <summary>RFC 6960 section 4.2.2.2. Without the key usage, any customer of the CA could answer for it.</summary>
    private static bool MaySign(Certificate responder, Certificate issuer, DateTimeOffset now) =>
        responder.GetExtendedKeyUsage()?.Contains(KeyPurposeID.id_kp_OCSPSigning) == true
        && responder.IsValid(now.UtcDateTime)
        && Holds(() => responder.IsSignatureValid(issuer.GetPublicKey()));

    /// <summary>A signature of another kind than the key is an exception rather than a no.</summary>
    private static bool Holds(Func<bool> signature)
    {
        try
        {
            return signature();
        }
        catch (Exception error) when (error is OcspException or InvalidCastException or GeneralSecurityException)
        {
            return false;
        }
    }
}
