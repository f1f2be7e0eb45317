namespace Greylist.Configuration;

internal static class SyncSettings
{
    public static readonly SettingGroup Group = new("Sync");
}
