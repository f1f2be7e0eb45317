namespace Greylist.Tests.Lists;

/// <summary>The package's postinst and the real <c>check</c>, in a mount namespace with stand-ins for systemd.</summary>
[Trait("Speed", "Slow")]
public sealed class UpgradeRestartTests
{
    [TheoryNeeding(Needs.Root, "unshare")]
    [InlineData("example.net", true)]
    [InlineData("*.example.net", false)]
    public async Task An_upgrade_restarts_the_daemon_only_if_the_new_one_can_start(string domain, bool restarts)
    {
        using var scratch = new Scratch();
        var domains = scratch.Write("domains.txt", domain);
        var config = scratch.Write("greylist.toml", "db = \"state.db\"\ndomains = \"domains.txt\"\nbackend = \"127.0.0.1:9\"");
        var standIns = $$"""
            for name in systemd-sysusers systemd-tmpfiles deb-systemd-helper systemctl; do ln -s /bin/true /run/bin/$name; done
            printf '#!/bin/sh\nshift 4; exec {{Repository.Executable("greylist")}} $1 $2 --config {{config}}' > /run/bin/runuser
            printf '#!/bin/sh\necho "$@" > {{scratch["invoked"]}}' > /run/bin/deb-systemd-invoke
            chmod +x /run/bin/runuser /run/bin/deb-systemd-invoke
            """;

        var outcome = await Child.Run("unshare", "--mount", "sh", "-ec", $"""
            mount -t tmpfs none /run; mkdir -p /run/systemd/system /run/bin
            {standIns}
            PATH=/run/bin:$PATH sh {Repository.File("data/debian/postinst")} configure 0.1.0
            """);

        Assert.Equal(restarts, outcome.Succeeded().Error == "");
        Assert.Equal(!restarts, outcome.Error.Contains($"{domains}:1: ", StringComparison.Ordinal));
        Assert.Equal(restarts, File.Exists(scratch["invoked"]) && File.ReadAllText(scratch["invoked"]).Contains("restart"));
    }
}
