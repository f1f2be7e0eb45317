using System.Text;
using System.Text.RegularExpressions;
using Greylist.Tests.EndToEnd;

namespace Greylist.Tests.PolicyService;

/// <summary>swaks through real mail servers, set up with the lines of docs/moving-from-postgrey.md.</summary>
[Trait("Speed", "Slow")]
public sealed class MailServerTests : IDisposable
{
    private const string Greylisted = "Temporary failure, please try again later. Greylisted for 300 seconds.";
    private const string Both = "bob@example.org,cy@example.org";
    private const string Whitelist = "/etc/postgrey/whitelist_clients";

    private readonly DocumentedSetup manual = new() { Page = "docs/moving-from-postgrey.md" };
    private readonly Scratch scratch = new();
    private readonly int port = Ports.Next();

    public void Dispose()
    {
        manual.Dispose();
        scratch.Dispose();
    }

    [FactNeeding(Needs.Root, "postfix", "swaks", Whitelist)]
    public async Task Postfix_defers_and_then_delivers_with_one_header_and_goes_on_when_we_stop()
    {
        await using var daemon = await Greylist("The move");
        using var postfix = await Postfix.Start(
            MainCf("Postfix") + ", check_recipient_access inline:{ gone@example.org=REJECT }", MainCf("Bounces"),
            "smtpd_authorized_xclient_hosts = 127.0.9.1");

        Assert.Contains(
            $"450 4.7.1 <bob@example.org>: Recipient address rejected: {Greylisted}", await Swaks(postfix.Port, "127.0.1.1", Both));
        Assert.Contains("554 5.7.1 <gone@example.org>", await Swaks(postfix.Port, "127.0.1.1", "gone@example.org"));
        Assert.DoesNotContain("<**", await Swaks(postfix.Port, "127.0.2.1", Both, "--from", "<>", "--quit-after", "RCPT"));
        Assert.Contains(
            $"450 4.7.1 <DATA>: Data command rejected: {Greylisted}", await Swaks(postfix.Port, "127.0.2.1", Both, "--from", "<>"));
        daemon.Time.Advance(TestDaemon.PassTime);

        Assert.Equal(1, Headers(await Deliver(postfix, "127.0.1.1", Both)));
        Assert.Equal(1, Headers(await Deliver(postfix, "127.0.2.1", Both, "--from", "<>")));
        Assert.Equal(0, Headers(await Deliver(postfix, "127.0.0.1", Sender.To)));
        string[] listed = ["--xclient-addr", "192.0.2.1", "--xclient-name", "bendel.debian.org"];
        Assert.Equal(0, Headers(await Deliver(postfix, "127.0.9.1", Sender.To, listed)));
        string[] unconfirmed = ["--xclient", "ADDR=192.0.2.1 NAME=[UNAVAILABLE] REVERSE_NAME=bendel.debian.org"];
        Assert.Contains(Greylisted, await Swaks(postfix.Port, "127.0.9.1", "dee@example.org", unconfirmed));

        await daemon.Stop();
        Assert.Equal(0, Headers(await Deliver(postfix, "127.0.3.1", Sender.To)));
    }

    [FactNeeding(Needs.Root, "postfix", "swaks")]
    public async Task A_main_cf_that_was_written_for_postgrey_works_unchanged()
    {
        await using var daemon = await TestDaemon.Start("--policy-listen", $"{port}");
        using var postfix = await Postfix.Start(
            $"smtpd_recipient_restrictions = check_policy_service inet:127.0.0.1:{port}, reject_unauth_destination",
            "smtpd_relay_restrictions = permit_mynetworks, permit, reject");

        Assert.Contains(Greylisted, await Swaks(postfix.Port, "127.0.1.1", Sender.To));
        daemon.Time.Advance(TestDaemon.PassTime);
        Assert.Equal(1, Headers(await Deliver(postfix, "127.0.1.1", Sender.To)));
        Assert.Contains("Relay access denied", await Swaks(postfix.Port, "127.0.1.1", "someone@example.net"));
        Assert.Equal(0, Headers(await Deliver(postfix, "127.0.2.1", Sender.To, "--from", "<>")));
    }

    [FactNeeding(Needs.Root, "postfix", "swaks", "unshare", "setpriv")]
    public async Task A_chrooted_smtpd_reaches_the_socket_of_a_daemon_that_is_confined_as_by_its_unit()
    {
        const string Section = "A Unix socket";
        using var postfix = await new Postfix { Services = $"127.0.0.1:{port} inet n - y - - smtpd" }.Run(MainCf(Section));
        var queue = (await Child.Run("postconf", "-c", postfix.ConfigFolder, "-h", "queue_directory")).Output.Trim();
        var unit = Moved(File.ReadAllText(Repository.File("data/systemd/greylist.service")));
        var confine = $"""
            {Moved(manual.Lines(Section, "as root"))}
            install -d -o nobody {scratch["state"]}
            mount --bind {Unit("ReadWritePaths")} {Unit("ReadWritePaths")}
            mount --rbind {queue} {queue} && mount -o remount,bind,ro {queue}
            umask {Unit("UMask")}
            exec setpriv --reuid nobody --regid nogroup --clear-groups --no-new-privs --bounding-set -all "$@"
            """;
        // The clone may be in a folder that the other user cannot enter.
        (await Child.Run("cp", "-r", Path.GetDirectoryName(DaemonProcess.Greylist), scratch["bin"])).Succeeded();
        using var daemon = await new DaemonProcess
        {
            Executable = scratch["bin/greylist"],
            Database = scratch["state/greylist.db"],
            Launcher = ["unshare", "--mount", "sh", "-ec", confine, "sh"],
        }.Run("--config", scratch.Write("greylist.toml", Moved(manual.Lines(Section, "greylist.toml"))), "--passtime", "1s");

        Assert.Contains("Greylisted for 1 second", await Swaks(port, "127.0.1.1", Sender.To));
        await Wait.Until(async () => (await Swaks(port, "127.0.1.1", Sender.To)).Contains("queued as"));
        Assert.Contains("\nX-Greylist: delayed ", Encoding.ASCII.GetString(await postfix.Message()));

        string Moved(string text) => text.Replace("/var/spool/postfix", queue).Replace("_greylist", "nobody");
        string Unit(string key) => Regex.Match(unit, $"(?m)^{key}=-?(.+)").Groups[1].Value;
    }

    [FactNeeding(Needs.Root, "postfix", "swaks")]
    public async Task A_reply_to_a_user_of_the_submission_service_does_not_wait()
    {
        using var dns = new TestDns("example.com TXT \"v=spf1 ip4:127.0.1.1 -all\"");
        await using var daemon =
            await TestDaemon.Start("--policy-listen", $"{port}", "--learn-domains", "--resolver", $"{dns.Endpoint}");
        var submission = Ports.Next();
        var service = Lines("Replies to your users", "master.cf").Replace("submission inet", $"127.0.0.1:{submission} inet");
        using var postfix = await new Postfix { Services = service }.Run(
            MainCf("Postfix"), MainCf("Bounces"), "smtpd_authorized_xclient_hosts = 127.0.9.1",
            "smtpd_relay_restrictions = permit_sasl_authenticated, reject_unauth_destination");

        Assert.Contains("554 5.7.1", await Swaks(submission, "127.0.9.1", "bob@example.org"));
        Assert.Contains("queued as", await Swaks(submission, "127.0.9.1", "secret@example.com", "--xclient-login", "bob"));
        await Wait.Until(async () => (await daemon.Command("export", "domains")).Output.Contains("example.com"));

        Assert.DoesNotMatch("secret|GREY", (await daemon.Command("db")).Output + daemon.Log);
        Assert.Equal(0, Headers(await Deliver(postfix, "127.0.1.1", Sender.To)));
        Assert.Contains(Greylisted, await Swaks(postfix.Port, "127.0.2.1", Sender.To));
    }

    [FactNeeding(Needs.Root, "swaks", UnpackedServer.EximLight)]
    public async Task Exim_defers_refuses_delivers_with_one_header_and_goes_on_when_we_stop()
    {
        await using var daemon = await TestDaemon.Start(
            "--policy-listen", $"{port}", "-5", "--blocklist", scratch.Write("block", "127.0.9.1"),
            "--blocklist-message", "Not ${run{x}} from %A");
        using var exim = new UnpackedServer();
        await exim.RunExim(
            UnpackedServer.EximLight, $"local_interfaces = 127.0.0.1.{exim.Port}\ntls_advertise_hosts =", Lines("Exim", "ACL"));

        Assert.Contains($"451 {Greylisted}", await Swaks(exim.Port, "127.0.1.1", Both));
        Assert.Contains("550 Not ${run{x}} from 127.0.9.1", await Swaks(exim.Port, "127.0.9.1", Sender.To));
        Assert.DoesNotContain("<**", await Swaks(exim.Port, "127.0.2.1", Sender.To, "--from", "<>", "--quit-after", "RCPT"));
        daemon.Time.Advance(TestDaemon.PassTime);
        Assert.Contains("250 OK id=", await Swaks(exim.Port, "127.0.1.1", Both));
        Assert.Equal(1, Headers(await exim.Message(1)));
        Assert.Equal(0, daemon.Log.Count("closed a connection"));

        await daemon.Stop();
        Assert.Contains("250 OK id=", await Swaks(exim.Port, "127.0.3.1", Sender.To));
    }

    private static int Headers(string message)
    {
        Assert.Equal(Regex.Count(message, "X-Greylist"), Regex.Count(message, @"(?m)^X-Greylist: delayed 300 seconds by "));
        return Regex.Count(message, "X-Greylist");
    }

    private static async Task<string> Swaks(int server, string client, string to, params string[] flags) => (await Child.Run(
        "swaks",
        ["-s", $"127.0.0.1:{server}", "-li", client, "--helo", "mx.example.com", "--from", Sender.From, "--to", to, .. flags])).Output;

    /// <summary>Sends a message that must be accepted, and returns it as it was delivered.</summary>
    private static async Task<string> Deliver(Postfix postfix, string client, string to, params string[] flags)
    {
        var talk = await Swaks(postfix.Port, client, to, flags);
        var queued = Regex.Match(talk, @"queued as (\w+)");
        Assert.True(queued.Success, talk + postfix.Log);
        await postfix.Logs($"{queued.Groups[1]}: removed");
        return postfix.Delivered.Select(File.ReadAllText).First(text => text.Contains($"id {queued.Groups[1]}"));
    }

    private string Lines(string heading, string file) => manual.Lines(heading, file).Replace("10023", $"{port}");

    private string MainCf(string heading) => Lines(heading, "main.cf").TrimEnd();

    private Task<TestDaemon> Greylist(string heading, params string[] flags) =>
        TestDaemon.Start(["--config", scratch.Write("greylist.toml", Lines(heading, "greylist.toml")), .. flags]);
}
