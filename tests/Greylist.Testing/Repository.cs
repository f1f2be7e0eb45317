namespace Greylist.Testing;

/// <summary>Where the checkout and the executables under test are.</summary>
public static class Repository
{
    public static string Root { get; } = FindRoot(AppContext.BaseDirectory);

    /// <summary>Recorded SPF data and the RFC 7208 suite, which are kept beside the checkout.</summary>
    public static string SharedSpf { get; } = Path.GetFullPath("../shared/spf", Root);

    /// <summary>The source of release 0.1.0, once tools/build-old-release has run.</summary>
    public static string OldRelease { get; } = Path.Combine(Root, "artifacts/0.1.0");

    public static string OldExecutable(string name) => Path.Combine(OldRelease, "artifacts/bin", name);

    public static string File(string relativePath) => Path.Combine(Root, relativePath);

    /// <summary>
    /// The published executable when GREYLIST_BIN names its folder, as in CI; otherwise the one built with the tests.
    /// </summary>
    public static string Executable(string name) =>
        Path.Combine(Environment.GetEnvironmentVariable("GREYLIST_BIN") ?? AppContext.BaseDirectory, name);

    private static string FindRoot(string folder) =>
        System.IO.File.Exists(Path.Combine(folder, "Greylist.sln")) ? folder : FindRoot(Path.GetDirectoryName(folder));
}
