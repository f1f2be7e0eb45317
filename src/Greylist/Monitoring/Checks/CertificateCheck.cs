using Greylist.Proxy.Tls;

namespace Greylist.Monitoring.Checks;

/// <summary>Our own certificates, as a sender that verifies them would judge them.</summary>
internal sealed class CertificateCheck(string hostname, DateTimeOffset now)
{
    private const string Part = "certificate";

    private static readonly TimeSpan RenewalDue = TimeSpan.FromDays(14);

    private readonly List<Finding> findings = [];

    /// <summary>Those that could be loaded.</summary>
    public List<CertificatePair> Pairs { get; } = [];

    /// <param name="startsAsRoot">Whether the daemon will have a process that reads root's files for it.</param>
    public List<Finding> Run(IReadOnlyList<PairFiles> all, bool startsAsRoot)
    {
        if (all.Count == 0)
            Warn("none is set, so new senders are not offered STARTTLS; set certificate and key");
        using var reader = new KeyReader();
        foreach (var files in all)
        {
            try
            {
                Judge(files, CertificatePair.Load(files, reader.Read(files), staple: false));
            }
            catch (InputException) when (startsAsRoot && !reader.HasRoot && KeyReader.Closed(files) is { } closed)
            {
                Warn($"only root may read {closed}, which suits the daemon; run check as root to try this pair");
            }
            catch (InputException error)
            {
                findings.Add(Finding.Failure(Part, $"{error.Message}; check certificate (-C) and key (-K)"));
            }
        }
        if (all.Count > 0 && Pairs.Count == all.Count && !Pairs.Any(pair => pair.Leaf.IsFor(hostname)))
        {
            Warn($"{(all.Count == 1 ? "it is not" : "none is")} for {hostname}; "
                + "set hostname to the name in your MX record, and get a certificate for that");
        }
        return findings;
    }

    private void Judge(PairFiles files, CertificatePair pair)
    {
        Pairs.Add(pair);
        var validity = Validity(files, CertificateFacts.Of(pair.Leaf));
        findings.Add(validity);
        var distrust = PeerCertificates.Distrust(pair.Leaf, [.. pair.Context.IntermediateCertificates], authorities: null, now);
        if (distrust is not null && validity.Grade != Grade.Failure)
            Warn($"this system's CAs do not vouch for it ({distrust}); set certificate to a full chain from a public CA");
        if (IsOpenToAll(files.Key))
            Warn($"any user may read the key; run chmod o-r {files.Key}");
    }

    /// <summary>Older versions of certbot leave the key itself readable, inside a folder that only root may enter.</summary>
    private static bool IsOpenToAll(string path)
    {
        if (KeyReader.Closed(new PairFiles(path, path)) is not null)
            return false;
        var key = Links.Follow(path);
        var open = key.UnixFileMode.HasFlag(UnixFileMode.OtherRead);
        for (var folder = key.Directory; folder is not null; folder = folder.Parent)
            open &= folder.UnixFileMode.HasFlag(UnixFileMode.OtherExecute);
        return open;
    }

    private void Warn(string message) => findings.Add(Finding.Warning(Part, message));

    private Finding Validity(PairFiles files, CertificateFacts facts)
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
