using Greylist.Configuration;
using Greylist.Monitoring.Status;
using Greylist.Runtime.Logging;

namespace Greylist.Commands;

/// <summary>How a command reaches the daemon.</summary>
internal static class RunningDaemon
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(30);

    /// <summary>The settings that a command needs in order to find the daemon and its store.</summary>
    public static IEnumerable<Setting> Settings => [.. StoreSettings.Group.Settings, MonitorSettings.StatusSocket];

    /// <summary>Null if no daemon is running.</summary>
    public static Task<DaemonResponse?> AskDaemonAsync(this Config config, DaemonRequest request, TimeSpan? patience = null) =>
        DaemonClient.AskAsync(config.StatusSocketPath(), request, patience ?? Patience);

    /// <summary>
    /// Has a running daemon read new entries and save its counts. A command can do without, so a fault is a warning.
    /// </summary>
    public static async Task<DaemonResponse?> NudgeDaemonAsync(this Config config, ILogger log)
    {
        try
        {
            return await config.AskDaemonAsync(new DaemonRequest());
        }
        catch (InputException error)
        {
            log.Warn(error.Message);
            return null;
        }
    }
}
