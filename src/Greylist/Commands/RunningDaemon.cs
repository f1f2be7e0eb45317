using Greylist.Configuration;
using Greylist.Logging;
using Greylist.Monitoring;
using Greylist.Monitoring.Explaining;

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

    /// <summary>
    /// Has a running daemon read new entries and save its counts. A command can do without, so a fault is a warning.
    /// </summary>
    public static async Task<Response?> NudgeDaemonAsync(this Config config, ILogger log)
    {
        try
        {
            return await config.AskDaemonAsync(new Request());
        }
        catch (InputException error)
        {
            log.Warn(error.Message);
            return null;
        }
    }

    public static Explainer NewExplainer(this PolicyParts parts, TimeProvider time) =>
        new(parts.Greylister, parts.Options, parts.Lists, parts.Roster, parts.Store, time);
}
