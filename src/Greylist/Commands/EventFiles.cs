using System.CommandLine;
using Greylist.Configuration;
using Greylist.Monitoring.Events;
using Greylist.Runtime.Logging;

namespace Greylist.Commands;

/// <summary>The arguments of the commands that read event files.</summary>
internal sealed class EventFiles
{
    private readonly Argument<string[]> files = new("file")
    {
        Arity = ArgumentArity.OneOrMore,
        Description = "Event files, ours or OpenSMTPD's, in any order; .gz is unpacked, and - is standard input.",
    };

    private readonly Option<string> since = Flags.NewTime("--since", "Only sessions that began at or after this time");
    private readonly Option<string> until = Flags.NewTime("--until", "Only sessions that began before this time");

    public EventFiles(Command command, params Option[] others)
    {
        command.Add(files);
        foreach (var (index, option) in others.Prepend(until).Prepend(since).Index())
            command.Options.Insert(index, option);
    }

    /// <summary>
    /// Sessions outside the period lose their <c>link-connect</c>, and readers follow only those that have one.
    /// </summary>
    public (EventLog Log, IEnumerable<RecordedEvent> Events) Read(Invocation invocation)
    {
        var paths = invocation.CommandLine.GetRequiredValue(files);
        var (from, to) = (invocation.ReadTime(since), invocation.ReadTime(until));
        if (from >= to)
            throw new UsageException("--since must be before --until");
        var log = new EventLog(invocation.Log.Warn);
        return (log, log.Read(paths).Where(each => each.Name != "link-connect" || !(each.Time < from || each.Time >= to)));
    }
}
