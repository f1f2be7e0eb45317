namespace Greylist.Testing;

/// <summary>What a test may need: <see cref="Root"/>, <see cref="SharedSpf"/>, a command's name, or a file's full path.</summary>
public static class Needs
{
    public const string Root = "root";
    public const string SharedSpf = "../shared/spf";
    public const string SharedSenders = "../shared/senders";
    public const string OldRelease = "release 0.1.0, which tools/build-old-release builds";

    /// <summary>A command on PATH or in the sbin folders; null if there is none.</summary>
    public static string Find(string command) =>
        $"{Environment.GetEnvironmentVariable("PATH")}:/usr/sbin:/sbin".Split(':')
            .Select(folder => Path.Combine(folder, command))
            .FirstOrDefault(File.Exists);

    /// <summary>With GREYLIST_NO_SKIP set, as in CI, a test runs and fails rather than skip for root or a package.</summary>
    internal static string ReasonToSkip(string[] needs)
    {
        var mayLack = Environment.GetEnvironmentVariable("GREYLIST_NO_SKIP") is null;
        var lacking = needs.FirstOrDefault(need => need switch
        {
            SharedSpf => !Directory.Exists(Repository.SharedSpf),
            SharedSenders => !Directory.Exists(Repository.File(SharedSenders)),
            OldRelease => mayLack && !File.Exists(Repository.OldExecutable("greylist")),
            Root => mayLack && !Environment.IsPrivilegedProcess,
            _ => mayLack && Find(need) is null,
        });
        return lacking is null ? null : $"needs {lacking}";
    }
}

public sealed class FactNeedingAttribute : FactAttribute
{
    public FactNeedingAttribute(params string[] needs) => Skip = Needs.ReasonToSkip(needs);
}

public sealed class TheoryNeedingAttribute : TheoryAttribute
{
    public TheoryNeedingAttribute(params string[] needs) => Skip = Needs.ReasonToSkip(needs);
}
