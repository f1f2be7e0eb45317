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

    public static Setting Nearest(string key) => Each.MinBy(setting => Distance(key, setting.Key))!;

    /// <summary>Levenshtein's: the fewest letters to add, drop or change.</summary>
    private static int Distance(string from, string to)
    {
        var row = Enumerable.Range(0, to.Length + 1).ToArray();
        foreach (var letter in from)
        {
            var diagonal = row[0]++;
            for (var i = 1; i < row.Length; i++)
            {
                var substitution = diagonal + (letter == to[i - 1] ? 0 : 1);
                (diagonal, row[i]) = (row[i], Math.Min(substitution, Math.Min(row[i], row[i - 1]) + 1));
            }
        }
        return row[^1];
    }
}
