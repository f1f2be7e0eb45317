using Greylist.Policy.DnsLists;

namespace Greylist.Configuration;

internal enum DeferAt
{
    Rcpt,
    Data,
}

internal enum OnStoreFailure
{
    Pass,
    Defer,
}

/// <summary>spamd's <c>-G passtime:greyexp:whiteexp</c>, in minutes, hours and hours.</summary>
internal sealed record Timings(TimeSpan PassTime, TimeSpan GreyExpiry, TimeSpan WhiteExpiry)
{
    public static Timings Parse(string text) => text.Split(':') is [var pass, var grey, var white]
        ? new Timings(
            TimeSpan.FromMinutes(Values.Number(0, 525_600)(pass)),
            TimeSpan.FromHours(Values.Number(1, 87_600)(grey)),
            TimeSpan.FromHours(Values.Number(1, 87_600)(white)))
        : throw new FormatException($"{Text.Quote(text)} is not minutes:hours:hours, such as 25:4:864");
}

internal static class PolicySettings
{
    public static readonly SettingGroup Group = new("Greylisting");

    public static readonly Setting<TimeSpan> PassTime = Group.Value(
        "passtime", "DURATION", Duration.Parse, "5m", "How long after the first attempt a retry passes.");

    public static readonly Setting<TimeSpan> GreyExpiry = Group.Value(
        "greyexp", "DURATION", Values.PositiveDuration, "2d", "How long a first attempt is remembered.");

    public static readonly Setting<TimeSpan> WhiteExpiry = Group.Value(
        "whiteexp", "DURATION", Values.PositiveDuration, "36d", "How long a client stays white after its last connection.");

    public static readonly Setting<Timings?> SpamdTimings = Group.Optional(
        "timings", "P:G:W", Timings.Parse,
        "spamd's way to give passtime, greyexp and whiteexp, in minutes, hours and hours.", "-G");

    public static readonly Setting<TimeSpan> TrapExpiry = Group.Value(
        "trapexp", "DURATION", Values.PositiveDuration, "24h", "How long a client stays trapped.");

    public static readonly Setting<int> PrefixV4 = Group.Value(
        "ipv4-prefix", "BITS", Values.Number(8, 32), "24", "The size of the IPv4 network from which a retry may come.");

    public static readonly Setting<int> PrefixV6 = Group.Value(
        "ipv6-prefix", "BITS", Values.Number(16, 128), "64", "The size of the IPv6 network from which a retry may come.");

    public static readonly Setting<DeferAt> DeferPoint = Group.Value(
        "defer-at", "COMMAND", Values.Choice<DeferAt>, "rcpt",
        "Where the 451 comes: rcpt, or data as in spamd. For the null sender it is data.");

    public static readonly Setting<OnStoreFailure> StoreFailure = Group.Value(
        "on-store-failure", "ACTION", Values.Choice<OnStoreFailure>, "pass",
        "What unknown clients meet while the store fails: pass or defer.");

    public static readonly Setting<bool> Selective = Group.Switch(
        "selective", "A client that is set up like a real mail server does not wait.");

    public static readonly Setting<bool> LearnDomains = Group.Switch(
        "learn-domains", "A sender domain waits once. After that, clients that pass its SPF do not wait.");

    public static readonly Setting<IReadOnlyList<DnsListSite[]>> Dnsbl = Group.List(
        "dnsbl", "ZONE", DnsListSite.ParseAll,
        "A DNS list as ZONE[=FILTER][*WEIGHT], in postscreen's syntax. A negative weight makes it an allow list.");

    public static readonly Setting<int?> DnsblThreshold = Group.Optional<int?>(
        "dnsbl-threshold", "N", text => Values.Number(1, DnsListSite.MostWeight)(text),
        "The score from which a client counts as blocklisted. Without it, DNS lists only decide who waits.");

    public static readonly Setting<bool> Observe = Group.Switch(
        "observe", "Decide and log, but defer and tarpit nobody. Needs a backend or policy-listen.");

    public static readonly Setting<bool> BlocklistOnly = Group.Switch(
        "blocklist-only", "No greylisting and no database: only tarpit the blocklisted.", "-b");

    public static readonly Setting<IReadOnlyList<Address>> LowPriorityMx = Group.List(
        "low-priority-mx", "ADDR", Address.Parse,
        "Our address that is the last-choice MX. A sender that starts there is trapped.", "-M");

    public static readonly Setting<IReadOnlyList<Endpoint>> Resolver = Group.List(
        "resolver", "ADDR:PORT", text => Endpoint.Parse(text, defaultPort: 53), "The DNS resolver. Without it, the system's.");

    public static readonly Setting<int> SpfWidestV4 = Group.Value(
        "spf-widest-ipv4", "BITS", Values.Number(0, 32), "12", "An SPF term wider than this IPv4 prefix earns no pass.");

    public static readonly Setting<int> SpfWidestV6 = Group.Value(
        "spf-widest-ipv6", "BITS", Values.Number(0, 128), "32", "An SPF term wider than this IPv6 prefix earns no pass.");

    public static readonly Setting<int> SpfTotalV4 = Group.Value(
        "spf-total-ipv4", "BITS", Values.Number(0, 32), "8",
        "An SPF record that covers more than this IPv4 prefix in all earns no pass.");
}
