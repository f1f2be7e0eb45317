using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Lists;

/// <summary>A nospamd table, and what spfwalk says of its attempts to refresh it.</summary>
internal sealed class NospamdFile
{
    private static readonly ListKind<AddressSet> Kind =
        new("nospamd", (lines, warn) => AddressTable.Read(lines, TableSyntax.Pf, warn), set => set.RangeCount);

    private readonly ListFile<AddressSet> table;
    private readonly ILogger log;
    private volatile RefreshReport? report;

    public NospamdFile(string path, FileWatcher watcher, LastGoodCopies copies, ILogger log)
    {
        this.log = log;
        table = new ListFile<AddressSet>(Kind, path, watcher, copies, log);
        watcher.Watch([RefreshReport.PathBeside(path)], _ => Reload());
        report = RefreshReport.Load(path);
    }

    public string Path => table.Path;

    public AddressSet Current => table.Current;

    /// <summary>spfwalk writes stale addresses anew at each run, so the file's own time would hide their age.</summary>
    public ListStatus Status => table.Status with
    {
        Modified = report?.StaleFrom is { } stale && stale < table.Status.Modified ? stale : table.Status.Modified,
        Fault = table.Status.Fault ?? RefreshFault,
    };

    private string? RefreshFault => report is { Fault: { } fault, FailingSince: { } since }
        ? $"its refresh has been failing since {Screen.Time(since)}: {Text.Escape(fault)}"
        : null;

    private void Reload()
    {
        var before = RefreshFault;
        report = RefreshReport.Load(Path);
        if (RefreshFault is { } fault && fault != before)
            log.Error($"{Kind.Name}: {Path}: {fault}");
        else if (RefreshFault is null && before is not null)
            log.Info($"{Kind.Name}: {Path}: its refresh is working again");
    }
}
