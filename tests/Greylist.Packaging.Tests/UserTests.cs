namespace Greylist.Packaging.Tests;

/// <summary><c>--user</c>, on a system that has a user <c>mx</c> who is also in the group <c>keys</c>.</summary>
[Trait("Speed", "Slow")]
public class UserTests
{
    private const string Greylist = "/mnt/given/greylist";
    private const string Serve = $"{Greylist} serve --listen 127.0.0.1:25 --resolver 127.0.0.1 -S 0";
    private const string AsMx = "--user mx --db /srv/new/state/greylist.db";
    private const string WithTls = $"{Serve} {AsMx} -C /tmp/mx.pem -K /tmp/mx.key";

    [FactNeeding(Needs.Root, "unshare", "ip", "swaks", "python3")]
    public async Task It_binds_port_25_and_then_every_thread_and_child_is_the_user()
    {
        using var system = await Start();
        await system.ServeNeighbours();
        await system.Serve($"""
            setpriv --groups 0,4 {Serve} {AsMx} --backend 127.0.0.1:2525 --passtime 0 \
                --report-proc 'echo $(id -un) $USER $HOME > /tmp/child; cat > /dev/null'
            """);

        Assert.Contains("<** 451 4.7.1", await system.Mail("127.20.0.1"));
        Assert.Contains("<-  354 go on", await system.Mail("127.20.0.1"));

        var threads = await system.Run("""
            cd $(dirname $(grep -lx greylist /proc/[0-9]*/comm 2> /dev/null | head -n 1))
            grep -shE '^(Uid|Gid|Groups|CapPrm|CapEff|CapAmb):' task/*/status | tr -s '\t ' ' '
            """);
        var lines = threads.Split('\n', StringSplitOptions.TrimEntries);
        Assert.True(lines.Count(line => line.StartsWith("Uid", StringComparison.Ordinal)) > 3, threads);
        Assert.Equal(
            ["Uid: 4001 4001 4001 4001", "Gid: 4002 4002 4002 4002", "Groups: 4002 4003",
                "CapPrm: 0000000000000000", "CapEff: 0000000000000000", "CapAmb: 0000000000000000"],
            lines.Distinct());
        await Wait.Until(async () => (await system.Try("cat /tmp/child")).Output == "mx mx /home/mx\n");
        Assert.Equal("root 755\nmx 750\nmx 640", await system.Run("cd /srv/new; stat -c '%U %a' . state state/greylist.db"));
    }

    [FactNeeding(Needs.Root, "unshare", "ip", "swaks", "openssl")]
    public async Task A_key_that_only_root_may_read_is_served_and_outlives_a_reload()
    {
        using var system = await Start();
        await system.Run($"{NewPair("first")}; touch /tmp/nospamd");
        var daemon = await system.Serve($"{WithTls} --nospamd /tmp/nospamd");
        await daemon.Logs("only root may read /tmp/mx.key");

        await system.Run("start-stop-daemon --stop --signal HUP --user mx --name greylist");
        await Wait.Until(() => daemon.Log.Split("nospamd: loaded").Length > 2, () => daemon.Log);

        Assert.Contains("CN=first", await system.Mail("127.20.0.1", "--tls"));
        Assert.DoesNotContain("error", daemon.Log);
    }

    [FactNeeding(Needs.Root, "unshare", "ip", "swaks", "openssl")]
    public async Task A_key_that_one_of_the_users_groups_may_read_is_followed()
    {
        using var system = await Start();
        await system.Run($"{NewPair("first")}; chgrp keys /tmp/mx.key; chmod 640 /tmp/mx.key");
        var daemon = await system.Serve(WithTls);

        await system.Run($"{NewPair("second")}; chmod 640 /tmp/mx.key");

        await Wait.Until(async () => (await system.Mail("127.20.0.1", "--tls")).Contains("CN=second"), () => daemon.Log);
        Assert.DoesNotContain("only root", daemon.Log);
    }

    [NativeFact]
    public async Task The_native_program_may_lie_where_the_user_cannot_read()
    {
        using var system = await Start();
        await system.Run("mkdir -m 700 /tmp/private; cp /mnt/given/* /tmp/private");

        await system.Serve($"{Serve.Replace("/mnt/given", "/tmp/private")} {AsMx}");

        await system.Run("test -s /srv/new/state/greylist.db-wal");
    }

    [FactNeeding(Needs.Root, "unshare", "ip")]
    public async Task The_program_on_the_runtime_may_not_since_it_loads_code_as_it_runs()
    {
        using var system = await Sandbox.Start(AppContext.BaseDirectory);
        await system.Run("cp -R /mnt/given /tmp/private; chmod 700 /tmp/private");

        var outcome = await system.Try($"{Serve.Replace("/mnt/given", "/tmp/private")} --user nobody --db /srv/new/g.db");

        Assert.Contains("greylist: /tmp/private/: user nobody may not read the program; install it elsewhere", outcome.Error);
        Assert.Equal(1, outcome.ExitCode);
    }

    [FactNeeding(Needs.Root, "unshare", "ip")]
    public async Task A_daemon_that_is_the_user_already_stays_as_it_is()
    {
        using var system = await Start();

        var daemon = await system.Serve(
            $"setpriv --reuid mx --regid mx --clear-groups {Greylist} serve --resolver 127.0.0.1 --user mx --db /tmp/g.db");

        Assert.DoesNotContain("running as", daemon.Log);
    }

    [TheoryNeeding(Needs.Root, "unshare", "ip")]
    [InlineData($"{Serve} --user xm --db /tmp/g.db", 2, "user: there is no user 'xm'")]
    [InlineData($"{Serve} --user mx", 2, "user needs db too")]
    [InlineData($"setpriv --reuid 4004 {Serve} {AsMx}", 2, "user: only root can become mx")]
    [InlineData($"{Serve} --user mx --db /etc/g.db", 1, "/etc: user mx may not write there")]
    [InlineData($"{Greylist} db -a 192.0.2.1 --db /tmp/g.db; {Serve} --user mx --db /tmp/g.db", 1, "/tmp/g.db: user mx may not")]
    [InlineData($"setpriv --bounding-set -setuid {Serve} {AsMx}", 1, "cannot become user mx: Operation not permitted")]
    public async Task It_neither_stays_root_nor_runs_without_its_database(string command, int exitCode, string cause)
    {
        using var system = await Start();

        var outcome = await system.Try(command);

        Assert.Contains($"greylist: {cause}", outcome.Error);
        Assert.Equal(exitCode, outcome.ExitCode);
    }

    private static string NewPair(string name) =>
        $"openssl req -x509 -newkey rsa:2048 -nodes -subj /CN={name} -keyout /tmp/mx.key -out /tmp/mx.pem";

    private static async Task<Sandbox> Start()
    {
        var system = await Sandbox.Start(Path.GetDirectoryName(Repository.Executable("greylist")));
        await system.Run("""
            echo 'mx:x:4001:4002::/home/mx:/usr/sbin/nologin' >> /etc/passwd
            printf 'mx:x:4002:\nkeys:x:4003:mx\n' >> /etc/group
            """);
        return system;
    }
}
