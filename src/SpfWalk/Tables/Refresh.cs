namespace SpfWalk.Tables;

/// <summary>Leaves word beside a table of how a run went, since under a timer nobody reads what it prints.</summary>
internal sealed class Refresh(string path, string[] localFiles)
{
    private const int LongestFault = 1000;

    public void Finished(Table table)
    {
        var failed = table.Sections.Where(section => section.Status is Status.Failed or Status.Stale).ToList();
        var staleFrom = failed.Min(section => section.LastGood);
        if (!table.IsWorthWriting)
            Record($"no domain resolved; {Cause(table.Sections[0])}", RefreshReport.Load(path)?.StaleFrom);
        else if (failed.Count > 0)
        {
            var outcome = staleFrom is { } time ? $", and stale addresses from {Words.Time(time)} are served" : "";
            var share = $"{failed.Count} of {Words.Count(table.Sections.Count, "domain")}";
            Record($"{share} did not resolve{outcome}; {Cause(failed[0])}", staleFrom);
        }
        else
            Record(fault: null, staleFrom: null);
    }

    public void Failed(string cause) => Record(cause, RefreshReport.Load(path)?.StaleFrom);

    /// <summary>Nothing belongs beside a device such as /dev/null.</summary>
    private bool IsTable()
    {
        try
        {
            AtomicFile.CheckReplaceable(path);
            return File.Exists(path);
        }
        catch (InputException)
        {
            return false;
        }
    }

    private static string Cause(Section section) => $"{section.Domain}: {section.Notes[0].Text}";

    private void Record(string? fault, DateTimeOffset? staleFrom)
    {
        // Without a table nobody would look, and a mistyped command should leave nothing behind.
        if (!IsTable())
            return;
        var report = new RefreshReport
        {
            Fault = fault is { Length: > LongestFault } ? fault[..LongestFault] + "..." : fault,
            FailingSince = fault is null ? null : RefreshReport.Load(path)?.FailingSince ?? DateTimeOffset.UtcNow,
            StaleFrom = staleFrom,
            Local = [.. localFiles.Where(file => file.Length > 0).Select(Path.GetFullPath).Where(File.Exists)],
        };
        try
        {
            Save(report);
        }
        catch (Exception error) when (error is InputException or IOException or UnauthorizedAccessException)
        {
            // The folder is closed or full, which the run itself has said.
        }
    }

    private void Save(RefreshReport report)
    {
        try
        {
            report.Save(path);
        }
        catch (InputException)
        {
            // A run by hand may have left it to root, and so the table too: a fault that must be told.
            File.Delete(RefreshReport.PathBeside(path));
            report.Save(path);
        }
    }
}
