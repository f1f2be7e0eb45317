using Greylist.Policy.DnsLists;
using Greylist.Spf;

namespace Greylist.Policy;

/// <summary>The questions that the policy can put to DNS.</summary>
internal sealed class PolicyDns(DnsResolver resolver, WidthGuard guard, DnsListSet lists)
{
    public DnsResolver Resolver => resolver;

    public DnsListSet Lists => lists;

    public SenderCheck Spf { get; } = new(resolver, guard);
}
