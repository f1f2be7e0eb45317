using Greylist.Firewall;
using Greylist.Runtime;

namespace Greylist.Configuration;

internal enum FirewallKind
{
    None,
    Nftables,
    Pf,
}

internal static class FirewallSettings
{
    public static readonly SettingGroup Group = new("Firewall");

    public static readonly Setting<FirewallKind> Kind = Group.Value(
        "firewall", "KIND", Values.Choice<FirewallKind>, "none", "Keep the firewall's tables current: nftables, pf or none.");

    public static readonly Setting<ExternalCommand?> Command = Group.Optional(
        "firewall-command", "COMMAND", ExternalCommand.Parse,
        "What to run in place of nft or pfctl, such as 'doas pfctl' or 'ssh fw doas pfctl'. It is split at blanks.");

    public static readonly Setting<IReadOnlyList<FirewallTable>> Tables = Group.List(
        "firewall-table", "TABLE", Values.Choice<FirewallTable>,
        "A table to keep: white, nospamd or blocked. Without it, all. nospamd is kept only if there is such a file.");

    public static readonly Setting<int> MaxEntries = Group.Value(
        "firewall-max-entries", "N", Values.Number(1, 10_000_000), "200000", "The most networks that are loaded into one table.");

    public static readonly Setting<TimeSpan> CheckInterval = Group.Value(
        "firewall-check", "SECONDS", CheckSeconds, "5",
        "How often the firewall is read, to repair tables and see mail, up to 30.");

    public static readonly Setting<Learning> Learn = Group.Value(
        "firewall-learn", "WHICH", Values.Choice<Learning>, "both",
        "The mail that bypasses us and keeps or makes hosts white: both, inbound (as spamlogd -I) or none.");

    private static TimeSpan CheckSeconds(string text) =>
        Values.Seconds((int)FirewallWatch.LongestInterval.TotalSeconds)(text) is { TotalMilliseconds: >= 100 } interval
            ? interval
            : throw new FormatException($"{Text.Quote(text)} is shorter than 100ms");
}
