using Greylist.Configuration;
using Greylist.Lists;
using Greylist.Runtime;

namespace Greylist.Daemon.Parts;

/// <summary>Keeps the lists of spamd.conf fresh while the daemon runs.</summary>
internal sealed class SpamdConfPart(SpamdLists lists, ILogger log) : IAsyncDisposable
{
    private readonly BackgroundLoops polling = new(Feed.Kind, log, cancel =>
    {
        lists.Poll(cancel);
        return Task.FromResult(FileWatcher.Interval);
    });

    /// <summary>The lists as they were last fetched. Null without a spamd.conf.</summary>
    public static SpamdLists? Open(Config config, TimeProvider time, ILogger log, LastGoodCopies? copies = null)
    {
        var options = new FeedOptions(
            config.ListFolder(),
            config.Get(ListSettings.SpamdConfRefresh),
            config.Get(ListSettings.SpamdConfMaxSize))
        {
            Copies = copies ?? LastGoodCopies.None,
        };
        return config.Get(ListSettings.SpamdConf) is { } path ? new SpamdLists(path, options, time, log) : null;
    }

    public static IAsyncDisposable? Start(SpamdLists? lists, Housekeeping housekeeping, ILogger log)
    {
        if (lists is null)
            return null;
        housekeeping.Reloaded += lists.RequestReload;
        return new SpamdConfPart(lists, log);
    }

    public async ValueTask DisposeAsync()
    {
        await polling.DisposeAsync();
        await lists.SettleAsync();
    }
}
