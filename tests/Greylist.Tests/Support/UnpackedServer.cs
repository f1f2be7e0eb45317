using System.Net;
using System.Net.Sockets;

namespace Greylist.Tests.Support;

/// <summary>
/// Debian's Exim or OpenSMTPD, as tools/unpack-mail-servers leaves them. It delivers mail for example.org to a folder,
/// and runs in a mount namespace of its own, where the only resolver is a loopback address on which nothing listens.
/// </summary>
internal sealed class UnpackedServer : IDisposable
{
    public const string EximHeavy = Folder + "/exim4-daemon-heavy/usr/sbin/exim4";
    public const string EximLight = Folder + "/exim4-daemon-light/usr/sbin/exim4";
    public const string OpenSmtpd = Folder + "/opensmtpd/usr/sbin/smtpd";

    private const string Folder = "/opt/greylist-mail-servers";

    private readonly Scratch scratch = new();
    private Child process;

    public UnpackedServer() =>
        File.SetUnixFileMode(Directory.CreateDirectory(scratch["open"]).FullName, (UnixFileMode)0b111_111_111);

    public int Port { get; } = Ports.Next();

    public string Log => process.Log + string.Concat(Directory.GetFiles(scratch["open"], "*.log").Select(File.ReadAllText));

    /// <summary>The delivered messages' files, oldest first.</summary>
    public string[] Delivered => Directory.Exists($"{Maildir}/new")
        ? [.. Directory.GetFiles($"{Maildir}/new").OrderBy(File.GetLastWriteTimeUtc)]
        : [];

    private string Maildir => scratch["open/mail"];

    /// <param name="lines">For the main section. Without a relay_from_hosts in them, loopback may relay, as on Debian.</param>
    /// <param name="acl">For the RCPT ACL, after the relay test.</param>
    public Task RunExim(string program, string lines, string acl = "") => Run($"exec {program} -bdf -C " + scratch.Write("exim.conf", $"""
        {lines}
        {(lines.Contains("relay_from_hosts") ? "" : "hostlist relay_from_hosts = 127.0.0.1")}
        primary_hostname = backend.example.org
        exim_path = {program}
        spool_directory = {scratch["open/spool"]}
        log_file_path = {scratch["open/%s.log"]}
        pid_file_path = {scratch["open/pid"]}
        keep_environment =
        deliver_drop_privilege
        acl_smtp_rcpt = recipient

        begin acl
        recipient:
          accept hosts = +relay_from_hosts
          deny !domains = example.org
               message = relay not permitted
        {acl}
          accept

        begin routers
        everyone:
          driver = accept
          transport = folder

        begin transports
        folder:
          driver = appendfile
          directory = {Maildir}
          maildir_format
          user = Debian-exim

        """));

    public Task RunOpenSmtpd(string lines) => Run(
        $"mount -t tmpfs -o mode=755 none /var/spool; mount --bind {Folder}/opensmtpd/usr/libexec /usr/libexec; "
        + $"exec {OpenSmtpd} -d -f "
        + scratch.Write("smtpd.conf", $$"""
            {{lines}}
            table users { "@" = "nobody" }
            action "deliver" maildir "{{Maildir}}" virtual <users>
            match from any for domain "example.org" action "deliver"
            match from src 127.0.0.1 for any action "deliver"

            """));

    /// <summary>Waits for the nth delivery, counted from 1.</summary>
    public async Task<string> Message(int number)
    {
        await Wait.Until(() => Delivered.Length >= number, () => Log);
        return await File.ReadAllTextAsync(Delivered[number - 1]);
    }

    public void Dispose()
    {
        process?.Dispose();
        scratch.Dispose();
    }

    private async Task Run(string command)
    {
        var resolver = scratch.Write("resolv.conf", "nameserver 127.0.0.9\noptions timeout:1 attempts:1\n");
        process = new Child(
            "unshare", "--mount", "sh", "-ec", $"mount --bind {resolver} /etc/resolv.conf; mount -t tmpfs none /run; {command}");
        await Wait.Until(() => process.HasExited || Listening.On(Port), () => Log);
        Assert.False(process.HasExited, Log);
    }
}

internal static class Listening
{
    public static bool On(int port, string address = "127.0.0.1")
    {
        try
        {
            using var socket = new Socket(SocketType.Stream, ProtocolType.Tcp);
            socket.Connect(IPAddress.Parse(address), port);
            return true;
        }
        catch (SocketException)
        {
            return false;
        }
    }
}
