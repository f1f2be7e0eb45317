namespace Greylist.Packaging.Tests.Setup;

/// <summary>For Exim and OpenSMTPD setup only prints lines. Here the real servers read those lines.</summary>
[Trait("Speed", "Slow")]
public class OtherServerTests
{
    private const string Exim = "/opt/greylist-mail-servers/exim4-daemon-heavy/usr/sbin/exim4";
    private const string OpenSmtpd = "/opt/greylist-mail-servers/opensmtpd/usr/sbin/smtpd";

    [FactNeeding(Needs.Root, "unshare", "ip", Exim)]
    public async Task Exim_keeps_its_other_ports_and_its_limit_for_each_host()
    {
        using var system = await WithoutPostfix();

        var lines = await Printed(system, $"""
            ln -s {Exim} /usr/local/bin/; mkdir -p /etc/exim4
            cat > /etc/exim4/exim4.conf <<'END'
            keep_environment =
            primary_hostname = mx.example.org
            local_interfaces = <; 192.0.2.25 ; 2001:db8::25 ; 127.0.0.1.26
            daemon_smtp_ports = smtp : 587
            smtp_accept_max_per_host = 4
            hostlist relay_from_hosts = : 10.0.0.0/8 : ::::1
            END
            """);

        Assert.Contains("listen = [\"192.0.2.25:25\", \"[2001:db8::25]:25\"]", lines[1]);
        Assert.Contains("hostname = \"mx.example.org\"", lines[1]);
        Assert.Equal("10.0.0.0/8\n::1\n127.0.0.1", lines[2]);
        Assert.Equal(
            """
            local_interfaces = <; 192.0.2.25 ; 2001:db8::25 ; 127.0.0.1.26 ; 127.0.0.1.2525
            daemon_smtp_ports = 587
            smtp_accept_max_per_host = ${if eq{$sender_host_address}{127.0.0.1}{0}{4}}
            """,
            await system.Run($"""
                cat > /etc/exim4/exim4.conf <<'END'
                keep_environment =
                {lines[0]}
                END
                exim4 -bP local_interfaces daemon_smtp_ports smtp_accept_max_per_host
                """));
    }

    [FactNeeding(Needs.Root, "unshare", "ip", "openssl", OpenSmtpd)]
    public async Task OpenSMTPD_keeps_the_options_of_its_line_for_port_25()
    {
        using var system = await WithoutPostfix();

        var lines = await Printed(system, """
            openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=mx -keyout /etc/mx.key -out /etc/mx.pem 2> /dev/null
            cat > /etc/smtpd.conf <<'END'
            pki site cert "/etc/mx.pem"
            pki site key "/etc/mx.key"
            listen on 0.0.0.0 port 25 tls pki site hostname "mx.example.org" tag MX
            listen on 0.0.0.0 port 587 tls-require pki site auth
            action "deliver" maildir
            match from any for local action "deliver"
            END
            """);

        Assert.Equal("listen on 127.0.0.1 port 2525 proxy-v2 tls pki site hostname \"mx.example.org\" tag MX", lines[1]);
        Assert.Contains("hostname = \"mx.example.org\"\ncertificate = [\"/etc/mx.pem\"]\nkey = [\"/etc/mx.key\"]", lines[2]);
        await system.Run($"sed -i 's/^{lines[0]}$/{lines[1]}/' /etc/smtpd.conf; grep -q proxy-v2 /etc/smtpd.conf");
        await system.Run($"{OpenSmtpd} -n");
    }

    private static async Task<Sandbox> WithoutPostfix()
    {
        var system = await Sandbox.Start(Path.GetDirectoryName(Repository.Executable("greylist")));
        await system.Run("rm -f /usr/sbin/postconf");
        return system;
    }

    /// <summary>The indented lines under each heading.</summary>
    private static async Task<string[]> Printed(Sandbox system, string preparation) =>
    [
        .. (await system.Run($"{preparation}\n/mnt/given/greylist setup; test ! -e /etc/greylist")).Split("\n\n")
            .Select(section => section.Split('\n').Where(line => line.StartsWith(' ')).Select(line => line.Trim()))
            .Select(lines => string.Join('\n', lines))
            .Where(section => section != ""),
    ];
}
