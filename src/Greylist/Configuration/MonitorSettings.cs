namespace Greylist.Configuration;

internal static class MonitorSettings
{
    public static readonly SettingGroup Group = new("Monitoring");
}
