using System.ComponentModel;
using System.Diagnostics;

namespace SpfWalk.Tables;

/// <summary>The shell command of <c>--exec</c>. It is run as the operator wrote it: nothing from DNS goes into it.</summary>
internal sealed record Hook(string Command, TimeSpan Timeout)
{
    /// <summary>Null on success; otherwise what went wrong.</summary>
    public async Task<string?> RunAsync(string table)
    {
        var start = new ProcessStartInfo("/bin/sh", ["-c", Command]) { RedirectStandardInput = true };
        start.Environment["SPFWALK_FILE"] = Path.GetFullPath(table);
        using var process = new Process { StartInfo = start };
        try
        {
            process.Start();
            process.StandardInput.Close();
            await process.WaitForExitAsync().WaitAsync(Timeout);
            return process.ExitCode == 0 ? null : $"failed with exit code {process.ExitCode}";
        }
        catch (TimeoutException)
        {
            process.Kill(entireProcessTree: true);
            return $"was ended after {Duration.Format(Timeout)}";
        }
        catch (Win32Exception error)
        {
            return $"could not be started: {error.Message}";
        }
    }
}
