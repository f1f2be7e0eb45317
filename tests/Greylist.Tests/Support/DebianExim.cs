namespace Greylist.Tests.Support;

/// <summary>
/// exim4-daemon-heavy under the configuration that Debian's own update-exim4.conf makes for an internet site. It runs in a
/// mount namespace with its own /etc and /var, where the only resolver is a loopback address on which nothing listens.
/// Mail for bob@example.org goes to one mbox.
/// </summary>
internal sealed class DebianExim : IDisposable
{
    public const string Configuration = Tree + "/usr/sbin/update-exim4.conf";

    private const string Tree = "/opt/greylist-mail-servers/exim4-config";

    private readonly Scratch scratch = new();
    private Child process;

    public int Port { get; } = Ports.Next();

    public string Endpoint => $"127.0.0.1:{Port}";

    public string Log => process.Log + Read("log/exim4/mainlog");

    /// <param name="answers">Lines of update-exim4.conf.conf.</param>
    /// <param name="macros">Lines of exim4.conf.localmacros.</param>
    public async Task Run(string answers, string macros)
    {
        scratch.Write("answers", $"dc_eximconfig_configtype='internet'\ndc_other_hostnames='example.org'\n{answers}\n");
        scratch.Write("macros", $"MAIN_HARDCODE_PRIMARY_HOSTNAME = backend.example.org\n{macros}\n");
        process = new Child("unshare", "--mount", "sh", "-ec", $"""
            cd {scratch.Folder}
            mount -t tmpfs none /run
            mkdir -p /run/upper /run/work /run/sbin var/mail
            mount -t overlay -o lowerdir=/etc,upperdir=/run/upper,workdir=/run/work none /etc
            install -m 4755 {UnpackedServer.EximHeavy} /run/sbin
            mount -t overlay -o lowerdir=/run/sbin:/usr/sbin none /usr/sbin
            mount --bind var /var
            chmod 1777 /var/mail
            install -d -o Debian-exim /var/lib/exim4 /var/log/exim4 /var/spool/exim4 /run/exim4
            cp -R {Tree}/etc/exim4 /etc
            cp answers /etc/exim4/update-exim4.conf.conf
            cp macros /etc/exim4/exim4.conf.localmacros
            rm -f /etc/resolv.conf /etc/aliases /etc/mailname
            printf 'nameserver 127.0.0.9\noptions timeout:1 attempts:1\n' > /etc/resolv.conf
            sed -i '/^nobody:/s|/nonexistent|/|' /etc/passwd
            echo 'bob: nobody' > /etc/aliases
            echo example.org > /etc/mailname
            {Configuration}
            exec /usr/sbin/exim4 -bdf
            """);
        await Wait.Until(() => process.HasExited || Log.Contains("daemon started"), () => Log);
        Assert.False(process.HasExited, Log);
    }

    /// <summary>Runs the exim command on this site, as a local program would.</summary>
    public async Task<string> Command(string input, params string[] arguments) =>
        (await Child.Feed(input, "nsenter", ["--mount", "--target", $"{process.Id}", "/usr/sbin/exim4", .. arguments]))
        .Succeeded().Output;

    /// <summary>Waits for the nth delivery, counted from 1.</summary>
    public async Task<string> Message(int number)
    {
        await Wait.Until(() => Log.Split(" Completed\n").Length > number, () => Log);
        return ("\n" + Read("mail/nobody")).Split("\nFrom ")[number];
    }

    public void Dispose()
    {
        process?.Dispose();
        scratch.Dispose();
    }

    private string Read(string path) => File.Exists(scratch[$"var/{path}"]) ? File.ReadAllText(scratch[$"var/{path}"]) : "";
}
