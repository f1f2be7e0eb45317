using Greylist.Policy.DnsLists;

namespace Greylist.Policy.Rules;

internal static class DnsblRule
{
    private static readonly Verdict Listed = new(
        Outcome.Tarpit,
        Rule.Dnsbl,
        "The client's score on the DNS lists reaches dnsbl-threshold, which only an entry in a nospamd file outranks.");

    public static Verdict? Route(ListScore score, PolicyOptions options) => options.DnsblThreshold is { } least && score.Total >= least
        ? Listed with { Blocklists = [.. score.Against.Select(list => list.AsBlocklist)], Source = $"{score}" }
        : null;
}
