using System.Xml.Linq;

namespace Greylist.Packaging.Tests.Support;

/// <summary>A clone of the working tree and what tools/package builds in it, each made once and only when a test asks.</summary>
public sealed class Packages : IDisposable
{
    private readonly Scratch scratch = new();
    private readonly Lazy<Task> clone, tools, native, oldRelease;

    public Packages()
    {
        // The checkout's own build has run the analyzers, which are half of the work.
        clone = new(() => Build($"""
            git init -q --bare origin.git
            git --git-dir=origin.git --work-tree='{Repository.Root}' add --all
            git --git-dir=origin.git --work-tree='{Repository.Root}' \
                -c user.name=test -c user.email=test@example.org commit -qm Snapshot
            git clone -q "file://$PWD/origin.git" clone && cd clone
            for project in Greylist SpfWalk; do dotnet run --project src/$project --configuration Release -- --version; done
            """));
        tools = new(() => Package("nupkg"));
        native = new(() => Package("deb tarball"));
        oldRelease = new(() => Build($"""
            '{Repository.File("tools/build-old-release")}' && cd '{Repository.OldRelease}'
            ls artifacts/*.deb || GREYLIST_BIN=artifacts/bin tools/package deb
            """));
    }

    public static string Version { get; } =
        XDocument.Load(Repository.File("Directory.Build.props")).Descendants("Version").Single().Value;

    public string Artifacts => scratch["clone/artifacts"];

    public Task Cloned => clone.Value;

    public Task ToolsBuilt => tools.Value;

    public Task NativeBuilt => native.Value;

    /// <summary>The first release's .deb, which is kept in <see cref="Repository.OldRelease"/> for the next run.</summary>
    public Task OldReleaseBuilt => oldRelease.Value;

    public void Dispose() => scratch.Dispose();

    private async Task Package(string kinds)
    {
        await Cloned;
        await Build($"clone/tools/package {kinds}");
    }

    /// <summary>On a busy machine a build outlasts <see cref="Wait.Limit"/>.</summary>
    private async Task Build(string script)
    {
        using var build = new Child("timeout", "900", "env", "-C", scratch.Folder, "RunAnalyzers=false", "sh", "-ec", script);
        while (!build.HasExited)
            await Task.Delay(100);
        Assert.True(await build.Exit() == 0, build.Log);
    }
}

[CollectionDefinition(nameof(Packages))]
public sealed class SharedPackages : ICollectionFixture<Packages>;

/// <summary>A test of the native packages, which are made from published executables.</summary>
public sealed class NativeFactAttribute : FactAttribute
{
    public NativeFactAttribute(params string[] needs) =>
        Skip = new FactNeedingAttribute([Needs.Root, "git", "dpkg-shlibdeps", "unshare", "ip", "systemd-sysusers", .. needs]).Skip
            ?? (Environment.GetEnvironmentVariable("GREYLIST_BIN") is null ? "needs tools/publish and GREYLIST_BIN" : null);
}
