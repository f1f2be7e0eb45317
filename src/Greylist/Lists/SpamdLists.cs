using Greylist.Interop.Spamd;
using Greylist.Policy;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Lists;

/// <summary>
/// The blocklists of a spamd.conf: spamd-setup's job. Making one reads only this disk; <see cref="Poll"/> does the fetching.
/// </summary>
internal sealed class SpamdLists
{
    private readonly string path;
    private readonly FeedOptions options;
    private readonly TimeProvider time;
    private readonly ILogger log;
    private readonly Lock combining = new();
    private readonly List<Task> refreshes = [];
    private volatile Setup setup;
    private volatile Combined[] combined = [];
    private volatile Blocklist[] inForce = [];
    private volatile string? fault;
    private int reloadRequested;

    public SpamdLists(string path, FeedOptions options, TimeProvider time, ILogger log)
    {
        (this.path, this.options, this.time, this.log) = (path, options, time, log);
        try
        {
            setup = options.Copies.Read(Feed.Kind, open => Read(open, known: []));
        }
        catch (InputException error)
        {
            if (options.Copies.Recall(Feed.Kind, open => Read(open, known: [])) is not { } lastGood)
                throw;
            (setup, fault) = (lastGood, error.Message);
            log.Error($"{fault}; the last good {Feed.Kind} lists are in force until the file is mended");
        }
        Combine();
    }

    public IReadOnlyList<Blocklist> Blocklists => inForce;

    /// <summary>The file itself, and then each list that it uses.</summary>
    public IEnumerable<ListStatus> Statuses
    {
        get
        {
            var (conf, feeds, _, modified) = setup;
            yield return new ListStatus(Feed.Kind, path, feeds.Count, modified, fault);
            foreach (var (source, feed) in feeds)
            {
                var awaited = conf.Lists.Where(list => list.Source == source).SelectMany(list => list.Whites)
                    .FirstOrDefault(white => feeds[white].Addresses is null);
                yield return feed is { Addresses: not null, Status.Fault: null } && awaited is not null
                    ? feed.Status with { Fault = $"not in force until its white list {awaited.Name} has loaded" }
                    : feed.Status;
            }
        }
    }

    /// <summary>The next poll reads the file and fetches every list. Any thread may call this.</summary>
    public void RequestReload() => Volatile.Write(ref reloadRequested, 1);

    /// <summary>
    /// Follows changed files, and starts the refreshes that are due. Call it every <see cref="FileWatcher.Interval"/>.
    /// </summary>
    public void Poll(CancellationToken cancel)
    {
        if (Interlocked.Exchange(ref reloadRequested, 0) == 1)
        {
            Reload();
            foreach (var feed in setup.Feeds.Values)
                feed.Hasten(byOperator: true);
        }
        setup.Watcher.Poll();
        refreshes.AddRange([.. setup.Feeds.Values.Select(feed => feed.Poll(Combine, cancel)).Except(refreshes)]);
        refreshes.RemoveAll(refresh => refresh.IsCompleted);
    }

    /// <summary>Ends when the refreshes under way have. Call it after the last poll.</summary>
    public Task SettleAsync() => Task.WhenAll(refreshes);

    private void Reload()
    {
        try
        {
            (setup, fault) = (options.Copies.Read(Feed.Kind, open => Read(open, setup.Feeds)), null);
            Combine();
        }
        catch (InputException error)
        {
            fault = error.Message;
            log.Error($"{error.Message}; the {Feed.Kind} lists in force are kept");
        }
    }

    private Setup Read(OpenFile open, Dictionary<ListSource, Feed> known)
    {
        var watcher = new FileWatcher();
        watcher.Watch([path], _ => Reload());
        var conf = new SpamdConf(path, log.Warn, file => TextFile.LinesFromStart(open(file), file));
        watcher.Watch(conf.MessageFiles, _ => Reload());

        Dictionary<ListSource, Feed> feeds = [];
        foreach (var source in conf.Sources)
        {
            if (source.Method == FetchMethod.File)
                watcher.Watch([source.Location], _ => feeds[source].Hasten(byOperator: false));
            feeds[source] = known.GetValueOrDefault(source) ?? new Feed(source, options, time, log);
            // The new watcher knows nothing of a change that the old one had yet to report.
            if (source.Method == FetchMethod.File && known.ContainsKey(source))
                feeds[source].Hasten(byOperator: false);
        }
        return new Setup(conf, feeds, watcher, File.GetLastWriteTimeUtc(path));
    }

    private void Combine()
    {
        lock (combining)
        {
            var current = setup;
            combined = [.. current.Conf.Lists.Select(list => Combine(list, current.Feeds)).OfType<Combined>()];
            inForce = Array.ConvertAll(combined, each => each.Blocklist);
        }
    }

    /// <summary>
    /// Null while any part is missing: without its white list, a black list would block hosts that the operator spared.
    /// </summary>
    private Combined? Combine(BlackList list, Dictionary<ListSource, Feed> feeds)
    {
        AddressSet[] parts = [.. list.Whites.Prepend(list.Source).Select(source => feeds[source].Addresses).OfType<AddressSet>()];
        if (parts.Length <= list.Whites.Count)
            return null;
        var unchanged = Array.Find(combined, each => each.Parts.SequenceEqual(parts, ReferenceEqualityComparer.Instance));
        var addresses = unchanged?.Blocklist.Addresses ?? parts.Aggregate((black, white) => black.Except(white));
        return new Combined(parts, new Blocklist(list.Source.Name, list.Message, addresses));
    }

    private sealed record Setup(SpamdConf Conf, Dictionary<ListSource, Feed> Feeds, FileWatcher Watcher, DateTimeOffset Modified);

    private sealed record Combined(AddressSet[] Parts, Blocklist Blocklist);
}
