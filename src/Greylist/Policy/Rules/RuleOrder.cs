using Greylist.Policy.DnsLists;

namespace Greylist.Policy.Rules;

/// <summary>The rules in the order of the manual's table. The first that matches decides.</summary>
internal static class RuleOrder
{
    /// <summary>For each recipient. The last rule always matches.</summary>
    public static readonly Func<Facts, ValueTask<Verdict?>>[] AtRecipient =
    [
        KnownClientRule.JudgeAsync,
        ExemptClientRule.JudgeAsync,
        ListedDomainRule.JudgeAsync,
        ExemptRecipientRule.JudgeAsync,
        SpamtrapRule.JudgeAsync,
        ForeignRecipientRule.JudgeAsync,
        LowPriorityMxRule.JudgeAsync,
        TrappedRule.JudgeAsync,
        PausedRule.JudgeAsync,
        EarlyTalkerRule.JudgeAsync,
        DnswlRule.JudgeAsync,
        LearnedDomainRule.JudgeAsync,
        PlausibleServerRule.JudgeAsync,
        RipeRule.JudgeAsync,
        RipeInPoolRule.JudgeAsync,
        WaitRule.JudgeAsync,
    ];

    /// <summary>For an attempt that a spamd peer has answered already: only what traps or whitens is left to do.</summary>
    public static readonly Func<Facts, ValueTask<Verdict?>>[] AfterPeer =
        [SpamtrapRule.JudgeAsync, ForeignRecipientRule.JudgeAsync, RipeRule.JudgeAsync];

    /// <summary>For a new connection. These rules use memory alone, and never wait.</summary>
    public static Verdict AtConnection(Address client, Entry? entry, ListScore score, ILists lists, PolicyOptions options) =>
        NospamdRule.Route(client, lists)
        ?? BlocklistedRule.Route(client, lists)
        ?? TrappedRule.Route(options.BlocklistOnly ? null : entry)
        ?? DnsblRule.Route(score, options)
        ?? BlocklistOnlyRule.Route(options)
        ?? WhiteRule.Route(entry)
        ?? Verdict.Unknown;
}
