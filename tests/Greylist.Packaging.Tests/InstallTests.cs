namespace Greylist.Packaging.Tests;

/// <summary>The ways to install besides the .deb. The demo is the main job: defer, deliver the retry, and run spfwalk.</summary>
[Collection(nameof(Packages))]
[Trait("Speed", "Slow")]
public class InstallTests(Packages packages)
{
    private const string Delivered = "250  cy@example.net          ripe";

    [FactNeeding("git", "python3")]
    public async Task A_clone_builds_and_does_the_main_job()
    {
        await packages.Cloned;
        using var bin = new Scratch();
        File.CreateSymbolicLink(bin["greylist"], $"{packages.Artifacts}/build/bin/Greylist/release/greylist");
        File.CreateSymbolicLink(bin["spfwalk"], $"{packages.Artifacts}/build/bin/SpfWalk/release/spfwalk");

        await DoesTheMainJob(bin.Folder);
    }

    [FactNeeding("git", "python3")]
    public async Task The_tool_packages_install_and_do_the_main_job()
    {
        await packages.ToolsBuilt;
        using var bin = new Scratch();
        foreach (var tool in (string[])["greylist", "spfwalk"])
            (await Child.Run("dotnet", "tool", "install", tool, "--tool-path", bin.Folder, "--source", packages.Artifacts))
                .Succeeded();

        await DoesTheMainJob(bin.Folder);
    }

    [NativeFact("python3", "systemd-analyze")]
    public async Task The_tarball_installs_as_the_manual_says_and_does_the_main_job()
    {
        await packages.NativeBuilt;
        using var system = await Sandbox.Start(packages.Artifacts);
        var steps = File.ReadAllText(Repository.File("docs/install.md"))
            .Split("## The tarball")[1].Split("```")[1]["sh".Length..];

        await system.Run(steps.Replace("sudo ", "").Replace("artifacts/", "/mnt/given/"));

        Assert.Contains(Delivered, await system.Run("GREYLIST_BIN=/usr/local/bin /mnt/source/tools/demo"));
        Assert.Equal($"{Packages.Version}\n{Packages.Version}", await system.Run("greylist --version; spfwalk --version"));
        Assert.Equal("", await system.Run("systemd-analyze verify --man=no greylist.service greylist-nospamd.timer 2>&1"));
        await (await system.Serve("greylist serve --config /etc/greylist/greylist.toml")).Logs("running as user _greylist");
    }

    [FactNeeding("git")]
    public async Task The_version_is_written_in_one_place()
    {
        var notInAnAddress = "(^|[^0-9.])" + Packages.Version.Replace(".", @"\.");
        var found = await Child.Run(
            "git", "-C", Repository.Root, "grep", "-lE", notInAnAddress, "--", "Directory.Build.*", "src", "tools", "data");

        Assert.Equal(["Directory.Build.props"], found.Lines);
    }

    [Fact]
    public async Task An_unknown_kind_of_package_is_refused()
    {
        var outcome = await Child.Run(Repository.File("tools/package"), "rpm");

        Assert.Equal(
            (2, "tools/package: usage: tools/package [--arm64] [deb|tarball|nupkg|image]...\n"), (outcome.ExitCode, outcome.Error));
    }

    private static async Task DoesTheMainJob(string bin)
    {
        foreach (var command in (string[])["greylist", "spfwalk"])
            Assert.Equal([Packages.Version], (await Child.Run($"{bin}/{command}", "--version")).Lines);
        var demo = await Child.Run("env", $"GREYLIST_BIN={bin}", Repository.File("tools/demo"));
        Assert.Contains(Delivered, demo.Succeeded().Output);
    }
}
