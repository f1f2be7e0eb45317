using System.IO.Compression;

namespace Greylist.Monitoring.Events;

/// <summary>
/// Streams the clients' events from files, merged by time, so that rotated files and several hosts' may come in any order.
/// </summary>
internal sealed class EventLog(Action<string> warn)
{
    public const string StandardInput = "-";
    public const int MostFiles = 1000;

    private const int MostWarnings = 10;

    /// <summary>Lines that could not be read, each of which was skipped.</summary>
    public long BadLines { get; private set; }

    public IEnumerable<RecordedEvent> Read(IReadOnlyCollection<string> paths)
    {
        if (paths.Count > MostFiles)
            throw new InputException($"{paths.Count} files are more than the limit of {MostFiles}");
        List<IEnumerator<RecordedEvent>> files = [.. paths.Distinct().Select(path => ReadFile(path).GetEnumerator())];
        try
        {
            // Events of one instant keep the order of their files.
            var heads = new PriorityQueue<int, (DateTimeOffset, int)>();
            for (var index = 0; index < files.Count; index++)
                Advance(index);
            while (heads.TryDequeue(out var index, out _))
            {
                yield return files[index].Current;
                Advance(index);
            }
            if (BadLines > MostWarnings)
                warn($"{BadLines - MostWarnings} more lines were skipped");

            void Advance(int index)
            {
                if (files[index].MoveNext())
                    heads.Enqueue(index, (files[index].Current.Time, index));
            }
        }
        finally
        {
            files.ForEach(file => file.Dispose());
        }
    }

    private static IEnumerable<SourceLine> Lines(string path)
    {
        using var stream = path == StandardInput ? Console.OpenStandardInput()
            : path.EndsWith(".gz", StringComparison.OrdinalIgnoreCase)
                ? new GZipStream(TextFile.Open(path), CompressionMode.Decompress)
                : (Stream)TextFile.Open(path);
        foreach (var line in TextFile.LogLines(stream, path == StandardInput ? "standard input" : path))
            yield return line;
    }

    /// <summary>A crash may tear a line, so a bad one is skipped. A file that has only bad ones is no event log.</summary>
    private IEnumerable<RecordedEvent> ReadFile(string path)
    {
        List<InputException>? beforeFirstEvent = [];
        foreach (var line in Lines(path))
        {
            var (parsed, fault, isOtherVersion) = TextFile.Damage(line) is { } damage
                ? new ParsedLine(null, damage)
                : EventLine.Parse(line.Text.TrimEnd('\x1a'));
            if (isOtherVersion || (beforeFirstEvent is not null && line.Text.Length > TextFile.LongestLine))
                throw line.Error(fault!);
            if (beforeFirstEvent?.Count > MostWarnings)
                throw beforeFirstEvent[0];
            if (fault is not null)
                (beforeFirstEvent is null ? Skip : (Action<InputException>)beforeFirstEvent.Add)(line.Error(fault));
            if (parsed is null)
                continue;
            beforeFirstEvent?.ForEach(Skip);
            beforeFirstEvent = null;
            if (parsed.Subsystem == SessionEvents.Incoming)
                yield return parsed;
        }
        if (beforeFirstEvent is [var first, ..])
            throw first;
    }

    private void Skip(InputException fault)
    {
        if (++BadLines <= MostWarnings)
            warn($"{fault.Message}; the line is skipped");
    }
}
