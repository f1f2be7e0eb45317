namespace Greylist.Configuration;

internal static class ListSettings
{
    public static readonly SettingGroup Group = new("Lists");

    public static readonly Setting<IReadOnlyList<string>> Nospamd = Group.List(
        "nospamd", "FILE", Values.NotEmpty, "Addresses that are relayed at once: a pf table or a Postfix cidr table.");

    public static readonly Setting<IReadOnlyList<string>> Blocklist = Group.List(
        "blocklist", "FILE", Values.NotEmpty, "Addresses that are tarpitted: a published list, a pf table or a Postfix cidr table.");

    public static readonly Setting<string> BlocklistMessage = Group.Value(
        "blocklist-message", "TEXT", Values.Printable, "Your address %A is on a blocklist here.",
        "What clients on those blocklists are told; %A is their address.");

    public static readonly Setting<string?> SpamdConf = Group.Optional(
        "spamd-conf", "FILE", Values.NotEmpty, "spamd.conf: blocklists to fetch, with their messages and white lists.");

    public static readonly Setting<TimeSpan> SpamdConfRefresh = Group.Value(
        "spamd-conf-refresh", "DURATION", Values.PositiveDuration, "1h", "How often the lists of spamd.conf are fetched.");

    public static readonly Setting<int> SpamdConfMaxSize = Group.Value(
        "spamd-conf-max-size", "MEGABYTES", Values.Number(1, 2000), "64", "The largest list of spamd.conf, packed or unpacked.");

    public static readonly Setting<string?> Domains = Group.Optional(
        "domains", "FILE", Values.NotEmpty, "Sender domains that skip the wait when the client passes their SPF.");

    public static readonly Setting<IReadOnlyList<string>> ExemptClients = Group.List(
        "exempt-clients", "FILE", Values.NotEmpty, "Clients that never wait, in the syntax of postgrey's whitelist_clients.");

    public static readonly Setting<IReadOnlyList<string>> ExemptRecipients = Group.List(
        "exempt-recipients", "FILE", Values.NotEmpty, "Recipients that are never greylisted, besides postmaster and abuse.");

    public static readonly Setting<bool> GreylistPostmaster = Group.Switch(
        "greylist-postmaster", "Greylist postmaster and abuse like any other recipient.");

    public static readonly Setting<string?> AllowedDomains = Group.Optional(
        "allowed-domains", "FILE", Values.NotEmpty,
        "spamd.alloweddomains: a client that writes to any other recipient is trapped.");
}
