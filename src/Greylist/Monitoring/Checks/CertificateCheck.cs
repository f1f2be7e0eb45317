using Greylist.Proxy.Tls;

namespace Greylist.Monitoring.Checks;

/// <summary>Our own certificate, as a sender that verifies it would judge it.</summary>
internal static class CertificateCheck
{
    private const string Part = "certificate";

    private static readonly TimeSpan RenewalDue = TimeSpan.FromDays(14);

    public static List<Finding> Run(PairFiles files, string hostname, DateTimeOffset now)
    {
        try
        {
            var pair = CertificatePair.Load(files, staple: false);
            var leaf = pair.TargetCertificate;
            List<Finding> findings = [Validity(files, CertificateFacts.Of(leaf), now)];
            if (!leaf.IsFor(hostname))
                Warn($"it is not for {hostname}; set hostname to the name in your MX record, and get a certificate for that");
            var distrust = PeerCertificates.Distrust(leaf, [.. pair.IntermediateCertificates], authorities: null, now);
            if (distrust is not null && findings[0].Grade != Grade.Failure)
                Warn($"this system's CAs do not vouch for it ({distrust}); set certificate to a full chain from a public CA");
            if (File.GetUnixFileMode(files.Key).HasFlag(UnixFileMode.OtherRead))
                Warn($"any user may read the key; run chmod o-r {files.Key}");
            return findings;

            void Warn(string message) => findings.Add(Finding.Warning(Part, message));
        }
        catch (InputException error)
        {
            const string Advice = "check certificate (-C) and key (-K), and that the daemon's user can read both";
            return [Finding.Failure(Part, $"{error.Message}; {Advice}")];
        }
    }

    private static Finding Validity(PairFiles files, CertificateFacts facts, DateTimeOffset now)
    {
        const string Advice = "renew it, or change certificate (-C)";
        var (start, end) = (CertificateFacts.Format(facts.NotBefore), CertificateFacts.Format(facts.NotAfter));
        var left = facts.NotAfter - now;
        return now < facts.NotBefore
            ? Finding.Failure(Part, $"{files.Chain} is not valid until {start}; set the clock, or change certificate (-C)")
            : left < TimeSpan.Zero ? Finding.Failure(Part, $"{files.Chain} expired on {end}; {Advice}")
            : left < RenewalDue ? Finding.Warning(Part, $"{files.Chain} expires in {Duration.Format(left)}, on {end}; {Advice}")
            : Finding.Ok(Part, $"{files.Chain}, {facts.Subject}, fits its key and is valid until {end}");
    }
}
