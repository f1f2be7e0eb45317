using Greylist.Spf;

namespace Greylist.Policy;

/// <summary>The questions that the policy can put to DNS.</summary>
internal sealed class PolicyDns(DnsResolver resolver, WidthGuard guard)
{
    public DnsResolver Resolver => resolver;

    public SenderCheck Spf { get; } = new(resolver, guard);
}
