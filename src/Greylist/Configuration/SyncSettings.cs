using Greylist.Interop.Spamd.Sync;

namespace Greylist.Configuration;

internal static class SyncSettings
{
    public static readonly SettingGroup Group = new("Sync");

    public static readonly Setting<IReadOnlyList<SyncPlace>> To = Group.List(
        "sync-to", "TARGET", SyncPlace.Parse,
        "Send spamd's sync messages to HOST[:PORT], or by multicast on INTERFACE[:TTL].", "-Y");

    public static readonly Setting<SyncPlace?> Listen = Group.Optional(
        "sync-listen", "PLACE", SyncPlace.Parse,
        "Take spamd's sync messages at ADDR[:PORT], or also by multicast on INTERFACE.", "-y");

    public static readonly Setting<string?> Key = Group.Optional(
        "sync-key", "FILE", Values.NotEmpty,
        $"The key file that all sync peers share. Without it, {SyncKey.SpamdFile} if that exists.");

    public static readonly Setting<bool> WithoutKey = Group.Switch(
        "sync-without-key", "Listen although there is no key, so that anyone who can reach the port can whiten and trap.");

    public static readonly Setting<int> Port = Group.Value(
        "sync-port", "PORT", Values.Number(1, 65535), "8025", "The UDP port for sync, where no other is given.");

    public static readonly Setting<Address> MulticastGroup = Group.Value(
        "sync-group", "ADDR", Multicast, "224.0.1.240", "The multicast group for sync. greyd's is 224.0.1.241.");

    private static Address Multicast(string text) =>
        Address.Parse(text) is var address && Network.Parse("224.0.0.0/4").Contains(address)
        ? address
        : throw new FormatException($"{Text.Quote(text)} is not an IPv4 multicast address");
}
