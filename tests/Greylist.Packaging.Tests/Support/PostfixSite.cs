namespace Greylist.Packaging.Tests.Support;

/// <summary>
/// A <see cref="Sandbox"/> in which Debian's Postfix, as installed, takes mail for bob@example.org at 192.0.2.25. Clients come
/// from 198.51.100.0/24 and 203.0.113.0/24. Greylist's files lie as its package leaves them, and a script stands in for systemd.
/// </summary>
internal sealed class PostfixSite(Sandbox system) : IDisposable
{
    public const string Config = "/etc/greylist/greylist.toml";
    public const string Queued = "250 2.0.0 Ok: queued";
    public const string Deferred = "451 4.7.1";

    /// <summary>For a site in which a retry passes at once.</summary>
    public const string NoWaiting = $"printf 'passtime = \"0\"\\nstutter = 0\\n' >> {Config}";

    public const string StandInForSystemd =
        "ln -s /mnt/source/tests/Greylist.Packaging.Tests/Support/systemctl /usr/local/bin/; mkdir -p /run/systemd/system";

    private const string Environment = "export MAIL_CONFIG=/srv/postfix; cd /srv\n";

    private const string Install = """
        ip address add 192.0.2.25/32 dev lo; ip address add 198.51.100.0/24 dev lo; ip address add 203.0.113.0/24 dev lo
        ip address add 2001:db8::25/128 dev lo nodad; ip address add 2001:db8:7::7/128 dev lo nodad
        useradd bob
        mkdir -p $MAIL_CONFIG; cp -R /etc/postfix/. $MAIL_CONFIG
        cp /usr/share/postfix/master.cf.dist $MAIL_CONFIG/master.cf
        cat /usr/share/postfix/main.cf.debian /usr/share/postfix/main.cf.tls - > $MAIL_CONFIG/main.cf <<'END'
        smtpd_relay_restrictions = permit_mynetworks permit_sasl_authenticated defer_unauth_destination
        myhostname = mx.example.org
        mydestination = example.org
        mynetworks = 127.0.0.0/8 [::ffff:127.0.0.0]/104 [::1]/128
        inet_interfaces = all
        inet_protocols = all
        alias_maps =
        maillog_file = /var/log/postfix.log
        END
        # Postfix waits for a file that has only just been written.
        age() { touch -d '-1 min' $MAIL_CONFIG/*.cf; }; age

        """;

    private const string InstallGreylist = $"""
        data=/mnt/source/data
        ln -s /mnt/given/greylist /usr/local/bin/
        systemd-sysusers $data/systemd/greylist.sysusers; systemd-tmpfiles --create $data/systemd/greylist.tmpfiles
        install -D -m 644 -t /etc/greylist $data/greylist.toml $data/domains.txt $data/nospamd.local
        {StandInForSystemd}

        """;

    public Sandbox System => system;

    /// <param name="changes">A script that makes the site what it is, before Postfix starts.</param>
    /// <param name="packages">A folder with a .deb, which the test installs itself.</param>
    public static async Task<PostfixSite> Start(string changes, string packages = null)
    {
        var site = new PostfixSite(await Sandbox.Start(packages ?? Path.GetDirectoryName(Repository.Executable("greylist"))));
        try
        {
            await site.System.Serve("python3 -B /mnt/source/tests/Greylist.Packaging.Tests/Support/resolver.py");
            await site.Run($"{Install}{(packages is null ? InstallGreylist : "")}{changes}\nage; postfix start");
            return site;
        }
        catch
        {
            site.Dispose();
            throw;
        }
    }

    public Task<string> Run(string script) => system.Run(Environment + script);

    public Task<Outcome> Try(string script) => system.Try(Environment + script);

    /// <summary>The name, owner, mode and bytes of each file that setup might touch.</summary>
    public Task<string> Files() =>
        Run("find $MAIL_CONFIG /etc/postfix /etc/greylist -type f -printf '%u %m ' -exec md5sum {} ';' | sort");

    /// <summary>The name of the program that listens on port 25, if any.</summary>
    public Task<string> Port25() => Run("ss -Hltnp sport = :25 | grep -oE '\"(master|greylist)\"' | tr -d '\"' | sort -u");

    /// <summary>What swaks prints for one message.</summary>
    public async Task<string> Mail(string client, string flags = "") => (await system.Try(
        $"swaks -s {(client.Contains(':') ? "2001:db8::25 -6" : "192.0.2.25")} -li {client} -h mx.example.com "
        + $"-f ann@example.com -t bob@example.org {flags} 2>&1")).Output;

    /// <summary>A stranger waits once, its retry arrives under its own address, and relaying fails. Gives the mailbox.</summary>
    public async Task<string> Greylists(string client, string flags = "")
    {
        Assert.Contains(Deferred, await Mail(client, flags));
        Assert.Contains(Queued, await Mail(client, flags));
        Assert.Contains("Relay access denied", await Mail(client, $"{flags} -t someone@example.net"));
        var mailbox = "";
        await Wait.Until(async () => (mailbox = await Run("cat /var/mail/bob || true")).Contains($"{client}])"), () => mailbox);
        return mailbox;
    }

    /// <summary>Runs <c>--undo</c>, after which the files are as they were and Postfix alone takes mail.</summary>
    public async Task Undo(string filesBefore)
    {
        await Run("greylist setup --undo");
        await IsAsItWas(filesBefore);
    }

    public async Task IsAsItWas(string filesBefore)
    {
        Assert.Equal(filesBefore, await Files());
        Assert.Equal("master", await Port25());
        Assert.Equal("", await Run("find /run -maxdepth 1 -name greylist.service.pid -o -name greylist.service.enabled"));
        Assert.Contains(Queued, await Mail("127.0.0.1"));
    }

    public void Dispose() => system.Dispose();
}

/// <summary>A test that needs a <see cref="PostfixSite"/>.</summary>
public sealed class SiteFactAttribute : FactAttribute
{
    public SiteFactAttribute(params string[] needs) => Skip = new FactNeedingAttribute(
        [Needs.Root, "postfix", "swaks", "python3", "unshare", "ip", "systemd-sysusers", .. needs]).Skip;
}
