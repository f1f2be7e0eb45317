using Greylist.Configuration;
using Greylist.Lists;

namespace Greylist.Commands.Wiring;

/// <summary>Keeps the lists of spamd.conf fresh while the daemon runs.</summary>
internal sealed class SpamdConfWiring(SpamdLists lists, ILogger log) : IAsyncDisposable
{
    private readonly BackgroundLoops polling = new(Feed.Kind, log, cancel =>
    {
        lists.Poll(cancel);
        return Task.FromResult(FileWatcher.Interval);
    });

    /// <summary>The lists as they were last fetched. Null without a spamd.conf.</summary>
    public static SpamdLists? Open(Config config, TimeProvider time, ILogger log)
    {
        var options = new FeedOptions(
            config.DatabasePath() + ".lists",
            config.Get(ListSettings.SpamdConfRefresh),
            config.Get(ListSettings.SpamdConfMaxSize));
        return config.Get(ListSettings.SpamdConf) is { } path ? new SpamdLists(path, options, time, log) : null;
    }

    public static IAsyncDisposable? Start(DaemonParts parts)
    {
        if (parts.Policy.Lists.SpamdLists is not { } lists)
            return null;
        parts.Chores.Reloaded += lists.RequestReload;
        return new SpamdConfWiring(lists, parts.Log);
    }

    public async ValueTask DisposeAsync()
    {
        await polling.DisposeAsync();
        await lists.SettleAsync();
    }
}
