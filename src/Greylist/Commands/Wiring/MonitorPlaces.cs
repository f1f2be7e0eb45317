using Greylist.Configuration;
using Greylist.Monitoring;

namespace Greylist.Commands.Wiring;

/// <summary>Where the daemon and the commands meet: beside the database, even when the state is kept elsewhere.</summary>
internal static class MonitorPlaces
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(30);

    /// <summary>The settings that a command needs in order to find the daemon and its store.</summary>
    public static IEnumerable<Setting> Settings => [.. StoreSettings.Group.Settings, MonitorSettings.StatusSocket];

    public static string StatusSocketPath(this Config config) =>
        config.Get(MonitorSettings.StatusSocket) ?? config.DatabasePath() + ".sock";

    public static string HistoryPath(this Config config) => config.DatabasePath() + ".history";

    /// <summary>Null if no daemon is running.</summary>
    public static Task<Response?> AskDaemonAsync(this Config config, Request request, TimeSpan? patience = null) =>
        DaemonClient.AskAsync(config.StatusSocketPath(), request, patience ?? Patience);
}
