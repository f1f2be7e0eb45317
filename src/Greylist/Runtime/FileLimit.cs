using System.Runtime.InteropServices;

namespace Greylist.Runtime;

/// <summary>How many descriptors this process may hold.</summary>
internal static partial class FileLimit
{
    private static readonly int OpenFiles = OperatingSystem.IsLinux() ? 7 : 8;

    /// <summary>Raises the soft limit to the hard one, and returns the limit in force.</summary>
    public static int Raise()
    {
        if (getrlimit(OpenFiles, out var limit) != 0)
            return 1024;
        var raised = limit with { Soft = limit.Hard };
        return (int)nuint.Min(setrlimit(OpenFiles, raised) == 0 ? raised.Soft : limit.Soft, int.MaxValue);
    }

    [LibraryImport("libc")]
    private static partial int getrlimit(int resource, out Limit limit);

    [LibraryImport("libc")]
    private static partial int setrlimit(int resource, in Limit limit);

    private readonly record struct Limit(nuint Soft, nuint Hard);
}
