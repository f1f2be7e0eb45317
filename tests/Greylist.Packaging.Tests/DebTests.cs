namespace Greylist.Packaging.Tests;

[Collection(nameof(Packages))]
[Trait("Speed", "Slow")]
public class DebTests(Packages packages)
{
    private const string Deb = "/mnt/given/greylist_*.deb";
    private const string Configuration = "/etc/greylist/greylist.toml";
    private const string Units = "/lib/systemd/system";
    private const string TimerLink = "/etc/systemd/system/greylist.service.wants/greylist-nospamd.timer";

    [NativeFact("lintian")]
    public async Task Lintian_finds_no_error_and_no_warning()
    {
        await packages.NativeBuilt;
        var deb = Directory.GetFiles(packages.Artifacts, "*.deb").Single();

        Assert.Equal("", (await Child.Run("lintian", "--allow-root", "--fail-on", "error,warning", deb)).Succeeded().Output);
    }

    [NativeFact]
    public async Task It_brings_its_files_and_user_and_does_not_enable_the_daemon()
    {
        using var system = await Installed();

        var files = (await system.Run("dpkg -L greylist")).Split('\n');
        Assert.Equal(
            ["greylist", "spamdb", "spfwalk"],
            files.Where(file => Path.GetDirectoryName(file) == "/usr/bin").Select(Path.GetFileName).Order());
        Assert.All(
            ["man/man1/greylist-serve.1.gz", "man/man1/spfwalk.1.gz", "bash-completion/completions/greylist",
                "zsh/vendor-completions/_spfwalk", "fish/vendor_completions.d/greylist.fish", "doc/greylist/install.md"],
            file => Assert.Contains($"/usr/share/{file}", files));
        var versions = await system.Run("greylist --version; spfwalk --version; dpkg-query -Wf '${Version}' greylist | tr '~' -");
        Assert.Equal(Enumerable.Repeat(Packages.Version, 3), versions.Split('\n'));
        Assert.EndsWith(":/var/lib/greylist:/usr/sbin/nologin", await system.Run("getent passwd _greylist"));
        Assert.Equal("_greylist 750", await system.Run("stat -c '%U %a' /var/lib/greylist"));
        Assert.Equal(TimerLink, await system.Run("find /etc/systemd -type l -name 'greylist*'"));

        await (await system.Serve(await StartLine(system, "greylist"))).Logs("listening on 127.0.0.1:8025,");
        Assert.Matches(@"^LISTEN [^\n]* 127\.0\.0\.1:8025 [^\n]*$", await system.Run("ss -Hltn"));
    }

    [NativeFact("swaks", "python3", "logrotate")]
    public async Task Configured_for_port_25_it_defers_delivers_follows_spfwalk_and_rotates_its_log()
    {
        using var system = await Installed();
        await system.Run($"""
            sed -i -E 's/^#(backend|events) /\1 /; s/^#passtime.*/passtime = "0"\nstutter = 0/; s/:8025/:25/' {Configuration}
            echo provider.example > /etc/greylist/domains.txt; echo 192.0.2.25 >> /etc/greylist/nospamd.local
            spamdb -a 127.40.0.1
            """);
        await system.ServeNeighbours();
        var daemon = await system.Serve(await StartLine(system, "greylist"));

        Assert.Contains("<** 451 4.7.1", await system.Mail("127.20.0.1"));
        Assert.Contains("<-  354 go on", await system.Mail("127.20.0.1"));
        Assert.Equal("127.20.0.1\n127.40.0.1", await system.Run("greylist export white"));
        await system.Run("greylist status");

        await system.Run(
            $"setpriv --reuid _greylist --regid _greylist --init-groups {await StartLine(system, "greylist-nospamd")}");
        await daemon.Logs("nospamd: loaded /var/lib/greylist/nospamd, 2 entries");
        await system.Run("logrotate --force /etc/logrotate.d/greylist");
        await Wait.Until(
            async () => !(await system.Run("ls -l /proc/[0-9]*/fd || true")).Contains("events.log.1"), () => daemon.Log);
        Assert.Contains("<-  354 go on", await system.Mail("127.30.0.7"));

        await Wait.Until(async () => (await system.Run("cat /var/log/greylist/events.log")).Contains("127.30.0.7"));
        Assert.Contains("127.20.0.1", await system.Run("cat /var/log/greylist/events.log.1"));
        Assert.Equal("", await system.Run("find /var/lib/greylist /var/log/greylist ! -user _greylist"));
    }

    [NativeFact("python3")]
    public async Task The_cron_line_refreshes_nospamd_in_silence()
    {
        using var system = await Installed();
        await system.ServeNeighbours();
        var line = (await system.Run("tail -n 1 /usr/share/greylist/greylist.cron")).Split(' ', 7);

        Assert.Equal("", await system.Run($"""
            echo public.example > /etc/greylist/domains.txt; echo 192.0.2.25 >> /etc/greylist/nospamd.local
            setpriv --reuid {line[5]} --regid {line[5]} --init-groups {line[6]} 2>&1
            """));
        Assert.Equal("198.51.100.0/25\n192.0.2.25", await system.Run("grep '^[0-9]' /var/lib/greylist/nospamd"));
    }

    [NativeFact]
    public async Task Upgrade_and_removal_keep_configuration_and_data_and_purge_takes_them()
    {
        using var system = await Installed();
        const string State = $"tail -n 1 {Configuration}; cat /var/lib/greylist/nospamd; greylist export white";
        const string Kept = "banner = \"Ours\"\n198.51.100.7\n192.0.2.7";
        await system.Run($"""
            echo 'banner = "Ours"' >> {Configuration}; echo 198.51.100.7 > /var/lib/greylist/nospamd
            greylist db -a 192.0.2.7 --store-timeout 10s
            rm {TimerLink}
            dpkg-deb --raw-extract {Deb} /tmp/next && sed -i 's/^Version: .*/Version: 999/' /tmp/next/DEBIAN/control
            dpkg-deb -Znone --build /tmp/next /tmp/next.deb && dpkg -i /tmp/next.deb
            """);
        Assert.Equal(Kept, await system.Run(State));
        Assert.Equal("", await system.Run("find /etc/systemd -type l -name 'greylist*'"));

        await system.Run("dpkg --remove greylist; test ! -e /usr/bin/greylist; dpkg -i /tmp/next.deb");
        Assert.Equal(Kept, await system.Run(State));

        await system.Run("systemctl enable greylist.service greylist-nospamd.timer; dpkg --purge greylist");
        Assert.Equal("", await system.Run(
            "find /etc /var/lib /var/log /usr/lib/systemd -maxdepth 4 -name 'greylist*' ! -name '*.wants'"));
    }

    [NativeFact("systemd-analyze")]
    public async Task The_units_verify_and_are_hardened_and_the_drop_in_adds_one_capability()
    {
        using var system = await Installed();
        const string Verify = "systemd-analyze verify --man=no greylist.service greylist-nospamd.timer 2>&1";
        const string Security = "systemd-analyze security --offline=yes --threshold=20";
        const string MayAdminister = "Service has network configuration privileges";

        Assert.Equal("", await system.Run(Verify));
        await system.Run($"{Security} {Units}/greylist-nospamd.service");
        Assert.DoesNotContain(MayAdminister, await system.Run($"{Security} {Units}/greylist.service"));
        Assert.Equal(
            "CapabilityBoundingSet=CAP_NET_BIND_SERVICE\nAmbientCapabilities=CAP_NET_BIND_SERVICE",
            await system.Run($"grep Capabilit {Units}/greylist.service"));

        await system.Run("install -D -m 644 -t /etc/systemd/system/greylist.service.d /usr/share/greylist/firewall.conf");
        Assert.Equal("", await system.Run(Verify));
        Assert.Contains(MayAdminister, await system.Run($"{Security} {Units}/greylist.service"));
    }

    private static Task<string> StartLine(Sandbox system, string unit) =>
        system.Run($"sed -n 's/^ExecStart=//p' {Units}/{unit}.service");

    private async Task<Sandbox> Installed()
    {
        await packages.NativeBuilt;
        var system = await Sandbox.Start(packages.Artifacts);
        // Without this, each installation would index every manual page of the system.
        var outcome = await system.Try($"rm -f /var/lib/man-db/auto-update; dpkg -i {Deb}");
        if (outcome.ExitCode != 0)
            system.Dispose();
        outcome.Succeeded();
        return system;
    }
}
