using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Lists;

/// <summary>The state of one list, for <c>status</c> and <c>check</c>.</summary>
/// <param name="Kind">The setting that names it.</param>
/// <param name="Modified">When the content in force was written.</param>
/// <param name="Fault">Why the latest content is not in force, if it is not.</param>
internal sealed record ListStatus(string Kind, string Name, int Entries, DateTimeOffset Modified, string? Fault)
{
    public string EntriesInWords => Entries == 1 ? "1 entry" : $"{Entries} entries";
}

/// <summary>A list and the file that it follows. The list is replaced whole or not at all.</summary>
internal sealed class ListFile<T> where T : class
{
    private const int MostWarnings = 20;

    private readonly Func<IEnumerable<SourceLine>, Action<string>, T> parse;
    private readonly Func<T, int> count;
    private readonly ILogger log;
    private volatile T? current;

    /// <summary>
    /// Reads the file now. There is no older list to fall back on yet, so a bad file is an <see cref="InputException"/>.
    /// </summary>
    public ListFile(
        string kind,
        string path,
        Func<IEnumerable<SourceLine>, Action<string>, T> parse,
        Func<T, int> count,
        FileWatcher watcher,
        ILogger log)
    {
        (this.parse, this.count, this.log) = (parse, count, log);
        Status = new ListStatus(kind, path, 0, default, null);
        watcher.Watch([path], Reload);
        Load(mayEmpty: true);
    }

    public string Path => Status.Name;

    public T Current => current!;

    public ListStatus Status { get; private set; }

    private void Reload(bool requested)
    {
        try
        {
            Load(mayEmpty: requested);
        }
        catch (InputException error)
        {
            Status = Status with { Fault = error.Message };
            log.Error($"{error.Message}; the {Status.Kind} list in force is kept");
        }
    }

    private void Load(bool mayEmpty)
    {
        var warnings = 0;
        var list = parse(TextFile.Lines(Path), warning =>
        {
            if (++warnings <= MostWarnings)
                log.Warn(warning);
        });
        if (warnings > MostWarnings)
            log.Warn($"{Path}: {warnings - MostWarnings} more warnings are not shown");

        // A failed script leaves an empty file far more often than an operator means one.
        if (count(list) == 0 && Status.Entries > 0 && !mayEmpty)
            throw new InputException($"{Path}: the file has become empty, which takes effect only on SIGHUP");
        current = list;
        Status = Status with { Entries = count(list), Modified = File.GetLastWriteTimeUtc(Path), Fault = null };
        log.Info($"{Status.Kind}: loaded {Path}, {Status.EntriesInWords}");
    }
}
