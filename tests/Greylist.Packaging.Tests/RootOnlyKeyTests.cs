namespace Greylist.Packaging.Tests;

/// <summary>Keys as certbot keeps them: links in one folder that only root may enter, to files in another.</summary>
[Trait("Speed", "Slow")]
public class RootOnlyKeyTests
{
    private const string Greylist = "/mnt/given/greylist";
    private const string Config = "--config /tmp/greylist.toml";
    private const string AsNobody = "setpriv --reuid nobody --regid nogroup --clear-groups";
    private const string Bind = "--inh-caps +net_bind_service --ambient-caps +net_bind_service";
    private const string Modes = "find /tmp/le ! -type l -printf '%m %u\\n' | sort -u";

    [FactNeeding(Needs.Root, "unshare", "ip", "swaks", "openssl")]
    public async Task With_user_a_renewal_is_picked_up_and_the_reader_ends_with_the_daemon()
    {
        using var system = await Start();
        var daemon = await system.Serve($"{Greylist} serve {Config} --user nobody --backend-ca /tmp/le/live/fullchain.pem");
        await system.Run("start-stop-daemon --stop --signal HUP --name greylist");

        await FollowsRenewal(system, daemon);

        Assert.Contains("CN=issue2.example.org, fits its key", await system.Run($"{Greylist} check {Config} --user nobody"));
        await system.Run("start-stop-daemon --stop --signal KILL --user nobody --name greylist");
        await Wait.Until(async () => (await system.Try("grep -ls 'read-key[s]' /proc/[0-9]*/cmdline")).Output == "");
    }

    [FactNeeding(Needs.Root, "unshare", "ip", "swaks", "openssl", "systemd-socket-activate")]
    public async Task Behind_the_socket_a_renewal_is_picked_up_and_no_other_file_is_handed_over()
    {
        using var system = await Start();
        var alone = await system.Try($"{AsNobody} {Bind} {Greylist} serve {Config}");
        Assert.Contains("privkey.pem: permission denied, and no process reads it for us as root", alone.Error);
        Assert.Contains("run check as root", await system.Run($"{AsNobody} {Greylist} check {Config} --user nobody"));

        await system.Serve(
            $"systemd-socket-activate --inetd --accept --listen /run/greylist-keys.sock {Greylist} read-keys {Config}", "Listening");
        await system.Run("chown nobody /run/greylist-keys.sock; chmod 600 /run/greylist-keys.sock");
        var daemon = await system.Serve($"{AsNobody} {Bind} {Greylist} serve {Config}");

        await FollowsRenewal(system, daemon);

        Assert.Contains("CN=issue2.example.org, fits its key", await system.Run($"{AsNobody} {Greylist} check {Config}"));
        var other = await system.Try(
            $"{AsNobody} {Greylist} check {Config} -C /tmp/le/archive/fullchain1.pem -K /tmp/le/archive/privkey1.pem");
        Assert.Contains("privkey1.pem: permission denied; root reads only the pairs", other.Output);
        Assert.Equal(1, other.ExitCode);
    }

    private static async Task FollowsRenewal(Sandbox system, Child daemon)
    {
        Assert.Contains("CN=issue1.example.org", await system.Mail("127.20.0.1", "--tls"));

        await system.Run(Issue(2));

        await daemon.Logs("CN=issue2.example.org");
        Assert.Contains("CN=issue2.example.org", await system.Mail("127.20.0.1", "--tls"));
        Assert.Equal("600 root\n644 root\n700 root", await system.Run(Modes));
    }

    private static string Issue(int number) => $"""
        cd /tmp/le/archive
        openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=issue{number}.example.org \
            -keyout privkey{number}.pem -out fullchain{number}.pem
        chmod 644 fullchain{number}.pem
        for name in privkey fullchain; do ln -sf ../archive/$name'{number}.pem' ../live/$name.pem; done
        """;

    private static async Task<Sandbox> Start()
    {
        var system = await Sandbox.Start(Path.GetDirectoryName(Repository.Executable("greylist")));
        await system.ServeNeighbours();
        await system.Run($"""
            mkdir -m 700 /tmp/le /tmp/le/live /tmp/le/archive
            install -d -o nobody /tmp/state
            {Issue(1)}
            cat > /tmp/greylist.toml <<END
            listen = ["127.0.0.1:25"]
            resolver = "127.0.0.1"
            stutter = "0s"
            db = "/tmp/state/greylist.db"
            certificate = "/tmp/le/live/fullchain.pem"
            key = "/tmp/le/live/privkey.pem"
            END
            """);
        return system;
    }
}
