namespace Greylist.Configuration;

internal static class FirewallSettings
{
    public static readonly SettingGroup Group = new("Firewall");
}
