namespace Shared;

/// <summary>
/// What to do about the faults that any command can meet. The code that finds one is shared with the daemon, and cannot know.
/// </summary>
internal static class NextStep
{
    public static string After(string fault) => fault + fault switch
    {
        _ when fault.Contains("permission denied", StringComparison.OrdinalIgnoreCase) && !Environment.IsPrivilegedProcess =>
            "; run the command with sudo, or as a user who has access",
        _ when fault.Contains(';') => "",
        _ when fault.EndsWith(": no such file", StringComparison.Ordinal) => "; check the path",
        _ when fault.Contains(": cannot connect", StringComparison.Ordinal) => "; check the address, and that the server runs",
        _ => "",
    };
}
