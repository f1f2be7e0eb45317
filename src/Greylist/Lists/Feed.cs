using Greylist.Interop.Spamd;
using Greylist.Runtime.Logging;

namespace Greylist.Lists;

/// <param name="Folder">Where the last good downloads are saved.</param>
internal sealed record FeedOptions(string Folder, TimeSpan Refresh, int MostMegabytes)
{
    /// <summary>For spamd.conf itself and the local files that it names.</summary>
    public LastGoodCopies Copies { get; init; } = LastGoodCopies.None;
}

/// <summary>The addresses from one source of spamd.conf. They are replaced whole, and only by a good list.</summary>
internal sealed class Feed
{
    public const string Kind = "spamd-conf";

    private const int MostWarnings = 5;

    private static readonly TimeSpan TimeLimit = TimeSpan.FromMinutes(5);
    private static readonly TimeSpan RetryInterval = TimeSpan.FromMinutes(5);

    private readonly ListSource source;
    private readonly FeedOptions options;
    private readonly TimeProvider time;
    private readonly ILogger log;
    private readonly SavedCopy copy;
    private Task refreshing = Task.CompletedTask;
    private long? lastStart;
    private bool requested;

    /// <summary>
    /// Reads what is on this disk. A bad local file that has no last good copy is an <see cref="InputException"/>.
    /// </summary>
    public Feed(ListSource source, FeedOptions options, TimeProvider time, ILogger log)
    {
        (this.source, this.options, this.time, this.log) = (source, options, time, log);
        copy = new SavedCopy(options.Folder, source, log);
        Status = new ListStatus(Kind, source.Name, 0, default, null);
        if (source.Method == FetchMethod.File)
        {
            ReadFileOrLastGood();
            lastStart = time.GetTimestamp();
        }
        else if (source.Method == FetchMethod.Ftp)
            Fail("ftp is not supported; use https, or method=exec with a command such as curl");
        else
            ReadSavedCopy();
    }

    /// <summary>Null until a good list has been read. The same object for as long as the list says the same.</summary>
    public AddressSet? Addresses { get; private set; }

    public ListStatus Status { get; private set; }

    /// <summary>Makes a refresh due now.</summary>
    public void Hasten(bool byOperator) => (lastStart, requested) = (null, requested || byOperator);

    /// <summary>Starts a refresh if one is due, and returns the latest one.</summary>
    public Task Poll(Action refreshed, CancellationToken cancel)
    {
        var interval = Status.Fault is not null && RetryInterval < options.Refresh ? RetryInterval : options.Refresh;
        var due = lastStart is not { } last || time.GetElapsedTime(last) >= interval;
        if (!due || !refreshing.IsCompleted || source.Method == FetchMethod.Ftp)
            return refreshing;
        (var byOperator, lastStart, requested) = (requested, time.GetTimestamp(), false);
        return refreshing = Task.Run(async () =>
        {
            await RefreshAsync(byOperator, cancel);
            refreshed();
        }, CancellationToken.None);
    }

    private async Task RefreshAsync(bool byOperator, CancellationToken cancel)
    {
        using var late = new CancellationTokenSource(TimeLimit, time);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(late.Token, cancel);
        // A failed script leaves an empty list far more often than an operator means one, and no server ever does.
        var mayEmpty = source.Method is FetchMethod.File or FetchMethod.Exec && (byOperator || Status.Entries == 0);
        try
        {
            if (source.Method == FetchMethod.File)
                Accept(options.Copies.Read(Kind, open => ReadFile(open, source.Location, mayEmpty)));
            else
                Accept(new Content(await FetchAsync(mayEmpty, either.Token), time.GetUtcNow()));
        }
        catch (Exception error)
        {
            if (!cancel.IsCancellationRequested)
                Fail(late.IsCancellationRequested ? $"no whole list came within {Duration.Format(TimeLimit)}" : error.Message);
        }
    }

    private async Task<AddressSet> FetchAsync(bool mayEmpty, CancellationToken cancel)
    {
        await using var file = copy.Begin();
        await Download.ToAsync(file, source, options.MostMegabytes, cancel);
        var addresses = Read(file, source.Name, mayEmpty);
        copy.Keep(file);
        return addresses;
    }

    private void ReadSavedCopy()
    {
        try
        {
            if (File.Exists(copy.Path))
                Accept(LastGoodCopies.None.Read(Kind, open => ReadFile(open, copy.Path, source.Method == FetchMethod.Exec)));
            else
                log.Warn($"{Kind}: {source.Name} is not in force until the daemon has fetched it");
        }
        catch (InputException error)
        {
            Fail(error.Message);
        }
    }

    private void ReadFileOrLastGood()
    {
        try
        {
            Accept(options.Copies.Read(Kind, open => ReadFile(open, source.Location, mayEmpty: true)));
        }
        catch (InputException error)
        {
            if (options.Copies.Recall(Kind, open => ReadFile(open, source.Location, mayEmpty: true)) is not { } lastGood)
                throw;
            Accept(lastGood);
            Fail(error.Message);
        }
    }

    private Content ReadFile(OpenFile open, string path, bool mayEmpty)
    {
        try
        {
            var file = open(path);
            return new Content(Read(file, path, mayEmpty), File.GetLastWriteTimeUtc(file.SafeFileHandle));
        }
        catch (Exception error) when (error is IOException or NotSupportedException)
        {
            throw new InputException($"{path}: cannot be read: {error.Message}");
        }
    }

    private AddressSet Read(Stream file, string name, bool mayEmpty)
    {
        var lines = PackedList.Lines(file, name, options.MostMegabytes);
        if (lines.WithoutComments().FirstOrDefault() is { Text: ['<', ..] } first)
            throw first.Error("this is a web page, not a list of addresses");

        var (skipped, warnings) = (0, new List<string>());
        var addresses = AddressTable.Read(lines, source.IsWhite ? TableSyntax.SpamdSetupWhite : TableSyntax.SpamdSetup, warning =>
        {
            if (++skipped <= MostWarnings)
                warnings.Add(warning);
        });
        if (addresses.IsEmpty && (skipped > 0 || !mayEmpty))
            throw new InputException(skipped > 0 ? $"{warnings[0]}, and no line holds an address" : $"{name}: the list is empty");
        if (source.Method != FetchMethod.File && AddressSet.All.OnlyV4.Equals(addresses.OnlyV4))
            throw new InputException($"{name}: the list covers every IPv4 address");
        if (!addresses.Equals(Addresses))
        {
            warnings.ForEach(log.Warn);
            if (skipped > MostWarnings)
                log.Warn($"{name}: {skipped - MostWarnings} more lines are skipped");
        }
        return addresses;
    }

    private void Accept(Content content)
    {
        var (addresses, modified) = content;
        var (changed, recovered) = (!addresses.Equals(Addresses), Status.Fault is not null);
        if (changed)
            Addresses = addresses;
        Status = Status with { Entries = addresses.RangeCount, Modified = modified, Fault = null };
        if (changed || recovered)
            log.Info($"{Kind}: loaded {source.Name}, {Status.EntriesInWords}");
    }

    private void Fail(string cause)
    {
        var repeated = Status.Fault == cause;
        Status = Status with { Fault = cause };
        var outcome = Addresses is null ? "the list is not in force" : "the last good list is kept";
        var named = cause.StartsWith($"{source.Name}:", StringComparison.Ordinal) ? cause : $"{source.Name}: {cause}";
        if (!repeated)
            log.Error($"{Kind}: {named}; {outcome}");
    }

    private sealed record Content(AddressSet Addresses, DateTimeOffset Modified);
}
