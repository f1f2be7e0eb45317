using Greylist.Policy;
using Greylist.Policy.DnsLists;

namespace Greylist.Monitoring.Checks;

/// <summary>What the rules that spare senders the wait depend on.</summary>
internal static class PolicyChecks
{
    public static Finding Suffixes(PublicSuffixes suffixes) => suffixes.IsMissing
        ? Finding.Warning(
            "selective",
            $"the Public Suffix List is not at {PublicSuffixes.Places[0]}, so a HELO name must equal the reverse name, "
            + "and more real servers wait; install the package publicsuffix")
        : Finding.Ok("selective", "the Public Suffix List is installed");

    /// <summary>A warning and no failure, since mail moves without the list.</summary>
    public static async Task<Finding> DnsListAsync(DnsList list) => await list.TestAsync() is { } fault
        ? Finding.Warning($"dnsbl {list.Name}", fault)
        : Finding.Ok($"dnsbl {list.Name}", "it lists 127.0.0.2 and not 127.0.0.1, as a working list does");
}
