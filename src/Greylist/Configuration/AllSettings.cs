namespace Greylist.Configuration;

/// <summary>Every setting of <c>greylist serve</c>.</summary>
internal static class AllSettings
{
    public static IReadOnlyList<SettingGroup> Groups { get; } =
    [
        ListenSettings.Group,
        BackendSettings.Group,
        PolicySettings.Group,
        ListSettings.Group,
        TarpitSettings.Group,
        TlsSettings.Group,
        FirewallSettings.Group,
        StoreSettings.Group,
        SyncSettings.Group,
        MonitorSettings.Group,
        ProcessSettings.Group,
    ];

    public static IEnumerable<Setting> Each => Groups.SelectMany(group => group.Settings);

    public static Setting? Find(string key) => Each.FirstOrDefault(setting => setting.Key == key);
}
