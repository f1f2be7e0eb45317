using SpfWalk.Tables;

namespace SpfWalk.Commands;

/// <summary>One walk of the domain list, and the three things that can be done with its table.</summary>
internal sealed class TableRun(
    Terminal terminal, Walker walker, TimeSpan keep, IReadOnlyDictionary<DomainName, SourceLine> domains, LocalAddresses local)
{
    public async Task<ExitCode> PrintAsync(Layout layout)
    {
        var table = await WalkAsync(State.None);
        if (table.IsWorthWriting)
            table.Write(terminal.Output, layout);
        terminal.Output.Flush();
        return Finish(table, table.IsWorthWriting ? "" : "; no table is printed");
    }

    public async Task<ExitCode> CompareAsync(string path)
    {
        var before = State.Load(path);
        var table = await WalkAsync(before);
        if (table.IsWorthWriting)
        {
            Diff.Write(terminal.Output, before, table);
            if (before == State.None && File.Exists(path))
                Diff.WriteLosses(terminal.Output, path, table);
        }
        terminal.Output.Flush();
        return Finish(table, $"; {path} is left as it was");
    }

    public async Task<ExitCode> ReplaceAsync(string path, Layout layout, Hook? hook, Refresh refresh)
    {
        using var file = await TableFile.LockAsync(path, terminal);
        var before = State.Load(path);
        var table = await WalkAsync(before);
        if (!table.IsWorthWriting)
        {
            var code = Finish(table, $"; {path} is left as it was");
            await file.RunIfDueAsync(before, hook);
            refresh.Finished(table);
            return code;
        }
        var changed = await file.ReplaceAsync(table, layout, before, hook);
        refresh.Finished(table);
        return Finish(table, $"; the addresses in {path} {(changed ? "changed" : "are as before")}");
    }

    private async Task<Table> WalkAsync(State before)
    {
        var now = DateTimeOffset.UtcNow;
        var wanted = walker.Among.Except(local.Excluded);
        var sections = await walker.WalkAllAsync(domains.Keys, terminal, (domain, walk) =>
        {
            // Addresses that an earlier run stored under a wider guard are not brought back.
            var stored = before.Domains.GetValueOrDefault(domain) is { } old && walker.Guard.Excess(old.Addresses) is null
                ? old
                : null;
            return Section.From(domain, walk, now).OrLastGood(stored, now, keep).Within(wanted);
        });
        foreach (var section in sections)
            section.Report(terminal, DomainInput.Place(domains[section.Domain]));
        return new Table(sections, local.Added.Intersect(wanted), now);
    }

    private ExitCode Finish(Table table, string outcome)
    {
        var code = Section.ExitCodeOf(table.Sections);
        if (code == ExitCode.Failure)
            terminal.Fault($"no domain resolved{outcome}");
        else
            terminal.Note(table.Summary + outcome);
        return code;
    }
}
