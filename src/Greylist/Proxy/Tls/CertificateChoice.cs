namespace Greylist.Proxy.Tls;

/// <summary>Which of several pairs a client is shown.</summary>
internal static class CertificateChoice
{
    /// <summary>The first for its name whose key it can use. A certificate for another name is better than no handshake.</summary>
    public static CertificatePair For(ClientOffer? offer, IReadOnlyList<CertificatePair> pairs) =>
        offer is null || pairs.Count == 1
            ? pairs[0]
            : ForName(offer.ServerName, pairs).Concat(pairs).FirstOrDefault(pair => offer.Takes(pair.Curve)) ?? pairs[0];

    /// <summary>
    /// Those that have the name itself, or else those whose wildcard covers it, or else the first and any that share a name with it.
    /// </summary>
    public static List<CertificatePair> ForName(string? serverName, IReadOnlyList<CertificatePair> pairs)
    {
        var name = serverName?.TrimEnd('.').ToLowerInvariant() ?? "";
        var wildcard = name.IndexOf('.') is > 0 and var dot ? "*" + name[dot..] : "";
        List<CertificatePair> named =
            [.. pairs.Where(pair => pair.Names.Contains(name)).Union(pairs.Where(pair => pair.Names.Contains(wildcard)))];
        return named.Count > 0 ? named : [.. pairs.Where(pair => pair == pairs[0] || pair.Names.Any(pairs[0].Names.Contains))];
    }
}
