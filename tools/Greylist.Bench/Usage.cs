using System.Globalization;

namespace Greylist.Bench;

/// <summary>What a process uses, from /proc.</summary>
internal static class Usage
{
    private const int TicksPerSecond = 100;

    /// <summary>The CPU that these processes and all their descendants spend during the work, user and system together.</summary>
    public static async Task<TimeSpan> Cpu(Func<Task> work, params int[] processes)
    {
        var before = processes.Sum(Ticks);
        await work();
        return TimeSpan.FromSeconds((double)(processes.Sum(Ticks) - before) / TicksPerSecond);
    }

    public static double ResidentMB(int process) => Kilobytes(process, "VmRSS") / 1024.0;

    public static double PeakMB(int process) => Kilobytes(process, "VmHWM") / 1024.0;

    public static int Descriptors(int process) => Directory.GetFileSystemEntries($"/proc/{process}/fd").Length;

    public static IEnumerable<int> Children(int process) => File.ReadAllText($"/proc/{process}/task/{process}/children")
        .Split(' ', StringSplitOptions.RemoveEmptyEntries).Select(child => (int)Number(child));

    public static string Name(int process) => File.ReadAllText($"/proc/{process}/comm").Trim();

    private static long Kilobytes(int process, string field) =>
        Number(File.ReadLines($"/proc/{process}/status")
            .First(line => line.StartsWith(field, StringComparison.Ordinal))[(field.Length + 1)..^2]);

    private static long Ticks(int process)
    {
        try
        {
            // utime, stime, cutime and cstime, as in proc_pid_stat(5).
            var own = File.ReadAllText($"/proc/{process}/stat").Split(") ")[^1].Split(' ')[11..15].Sum(Number);
            return own + Children(process).Sum(Ticks);
        }
        catch (IOException)
        {
            // It has just ended, and its parent has its time.
            return 0;
        }
    }

    private static long Number(string text) => long.Parse(text, CultureInfo.InvariantCulture);
}
