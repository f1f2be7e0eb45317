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

/// <summary>How the files of one setting are read.</summary>
internal sealed record ListKind<T>(string Name, Func<IEnumerable<SourceLine>, Action<string>, T> Parse, Func<T, int> Count)
{
    /// <summary>As in postgrey, a file whose name ends in .local need not exist.</summary>
    public bool LocalIsOptional { get; init; }
}

/// <summary>A list and the file that it follows. The list is replaced whole or not at all.</summary>
internal sealed class ListFile<T> where T : class
{
    private const int MostWarnings = 20;

    private readonly ListKind<T> kind;
    private readonly LastGoodCopies copies;
    private readonly ILogger log;
    private volatile T? current;

    /// <summary>Reads the file now. A bad one that has no last good copy is an <see cref="InputException"/>.</summary>
    public ListFile(ListKind<T> kind, string path, FileWatcher watcher, LastGoodCopies copies, ILogger log)
    {
        (this.kind, this.copies, this.log) = (kind, copies, log);
        Status = new ListStatus(kind.Name, path, 0, default, null);
        watcher.Watch([path], Reload);
        try
        {
            Load(mayEmpty: true);
        }
        catch (InputException error)
        {
            if (copies.Recall(kind.Name, open => Parse(open(path), mayEmpty: true)) is not { } lastGood)
                throw;
            Accept(lastGood, error.Message);
            log.Error($"{error.Message}; the last good {kind.Name} list is in force until the file is mended");
        }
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
            log.Error($"{error.Message}; the {kind.Name} list in force is kept");
        }
    }

    private void Load(bool mayEmpty)
    {
        var isAbsent = kind.LocalIsOptional && Path.EndsWith(".local", StringComparison.Ordinal) && !PathAccess.Exists(Path);
        Accept(isAbsent ? Parse(null, mayEmpty) : copies.Read(kind.Name, open => Parse(open(Path), mayEmpty)), fault: null);
        log.Info($"{kind.Name}: loaded {Path}, {Status.EntriesInWords}");
    }

    private Content Parse(FileStream? file, bool mayEmpty)
    {
        var warnings = 0;
        var list = kind.Parse(file is null ? [] : TextFile.LinesFromStart(file, Path), warning =>
        {
            if (++warnings <= MostWarnings)
                log.Warn(warning);
        });
        if (warnings > MostWarnings)
            log.Warn($"{Path}: {warnings - MostWarnings} more warnings are not shown");

        // A failed script leaves an empty file far more often than an operator means one.
        if (kind.Count(list) == 0 && Status.Entries > 0 && !mayEmpty)
            throw new InputException($"{Path}: the file has become empty, which takes effect only on SIGHUP");
        return new Content(list, file is null ? default(DateTimeOffset) : File.GetLastWriteTimeUtc(file.SafeFileHandle));
    }

    private void Accept(Content content, string? fault)
    {
        current = content.List;
        Status = Status with { Entries = kind.Count(content.List), Modified = content.Modified, Fault = fault };
    }

    private sealed record Content(T List, DateTimeOffset Modified);
}
