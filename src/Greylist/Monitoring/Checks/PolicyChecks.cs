using Greylist.Policy;
using Greylist.Policy.DnsLists;
using Greylist.Spf;

namespace Greylist.Monitoring.Checks;

/// <summary>What the rules that spare senders the wait depend on.</summary>
internal static class PolicyChecks
{
    public static async Task<IEnumerable<Finding>> RunAsync(PolicyOptions options, DnsResolver resolver, TimeProvider time)
    {
        List<Finding> findings = [.. await Task.WhenAll(new DnsListSet(options.DnsLists, resolver, time).All.Select(DnsListAsync))];
        if (options.DnsblThreshold > options.DnsLists.Sum(site => Math.Max(0, site.Weight)))
            findings.Add(Finding.Warning("dnsbl-threshold", "no client can reach it, as the weights in dnsbl add up to less"));
        if (options.Selective)
            findings.Add(Suffixes(PublicSuffixes.OfSystem));
        return findings;
    }

    public static Finding Suffixes(PublicSuffixes suffixes) => suffixes.IsMissing
        ? Finding.Warning(
            "selective",
            $"the Public Suffix List is not at {PublicSuffixes.Places[0]}, so a HELO name must equal the reverse name, "
            + "and more real servers wait; install the package publicsuffix")
        : Finding.Ok("selective", "the Public Suffix List is installed");

    /// <summary>A warning and no failure, since mail moves without the list.</summary>
    private static async Task<Finding> DnsListAsync(DnsList list) => await list.TestAsync() is { } fault
        ? Finding.Warning($"dnsbl {list.Name}", fault)
        : Finding.Ok($"dnsbl {list.Name}", "it lists 127.0.0.2 and not 127.0.0.1, as a working list does");
}
