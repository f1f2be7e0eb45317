using System.Text;
using MailKit.Net.Smtp;
using MailKit.Security;
using MimeKit;

namespace Greylist.Tests.EndToEnd;

/// <summary>Real senders, the executables and a real Postfix. These run on the real clock, with a short passtime.</summary>
[Trait("Speed", "Slow")]
public class MainJobTests
{
    [FactNeeding(Needs.Root, "postfix", "swaks")]
    public async Task A_sender_is_deferred_until_passtime_and_then_delivered_under_its_own_address()
    {
        using var postfix = await Postfix.Start(Postfix.ProxyProtocol);
        using var mx = await DaemonProcess.Start("--backend", postfix.Endpoint, "--passtime", "5s");

        Assert.Contains("<** " + Sender.Greylisted, (await Swaks(mx, Sender.To)).Output);
        Assert.Contains("<** " + Sender.Greylisted, (await Swaks(mx, Sender.To)).Output);
        await mx.Process.Logs("defer rule=too-early");
        await Task.Delay(TimeSpan.FromSeconds(5));

        Assert.Contains("250 2.0.0 Ok: queued as", (await Swaks(mx, Sender.To)).Succeeded().Output);
        await postfix.Logs("client=unknown[127.20.0.1]");
        Assert.Contains("[127.20.0.1])", Encoding.ASCII.GetString(await postfix.Message()));
        Assert.Contains("Relay access denied", (await Swaks(mx, "eve@example.net")).Output);
        Assert.Equal(["127.20.0.1"], (await mx.Command("export", "white", "--format", "pf")).Lines);
    }

    [TheoryNeeding(Needs.Root, "postfix")]
    [InlineData("proxy-v2")]
    [InlineData("proxy-v1", "--portable-io")]
    public async Task A_large_message_arrives_unchanged_by_hand_over_and_by_relay_in_flat_memory(
        string identity, params string[] flags)
    {
        using var postfix = await Postfix.Start(Postfix.ProxyProtocol);
        using var mx = await DaemonProcess.Start(
            ["--backend", postfix.Endpoint, "--backend-identity", identity, "--passtime", "0", .. flags]);
        var random = new Random(1);
        var alphabet = Enumerable.Range(1, 255)
            .Where(octet => octet is not ('\r' or '\n'))
            .Select(octet => (char)octet)
            .ToArray();
        var lines = Enumerable.Range(0, 40_000)
            .Select(i => (i % 7) switch { 0 => ".", 1 => "..", _ => "" } + (i % 21 == 0 ? "" : random.GetString(alphabet, 560)))
            .ToList();
        var stuffed = "Subject: large\r\n\r\n"
            + string.Concat(lines.Select(line => (line.StartsWith('.') ? "." : "") + line + "\r\n"));
        Assert.True(stuffed.Length > 20 << 20);

        // Small messages first, so that the code on both paths has been loaded.
        Assert.Equal(Sender.Greylisted, await mx.Attempt("127.20.1.1"));
        for (var path = 0; path < 2; path++)
            Assert.StartsWith("250", await mx.Attempt("127.20.1.1"));
        await postfix.Message(2);
        Assert.Equal(Sender.Greylisted, await mx.Attempt("127.20.2.1"));
        var before = PeakMemory(mx);

        foreach (var (number, verdict) in new[] { (3, "admit rule=ripe"), (4, "127.20.2.1: relay rule=white") })
        {
            using var sender = await mx.Greeted("127.20.2.1");
            Assert.StartsWith("250", await sender.Mail(body: stuffed));
            var delivered = Encoding.Latin1.GetString(await postfix.Message(number));
            Assert.Equal(string.Concat(lines.Select(line => line + "\n")), delivered.Split("\n\n", 2)[1]);
            await mx.Process.Logs(verdict);
        }
        Assert.InRange(PeakMemory(mx) - before, 0, 12 << 20);
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task MailKit_is_deferred_and_then_delivers_by_hand_over_and_by_relay()
    {
        using var postfix = await Postfix.Start(Postfix.ProxyProtocol);
        using var mx = await DaemonProcess.Start("--backend", postfix.Endpoint, "--passtime", "0");

        Assert.Equal(451, (int)(await Assert.ThrowsAsync<SmtpCommandException>(Send)).StatusCode);
        Assert.Contains("queued as", await Send());
        Assert.Contains("queued as", await Send());
        using var delivered = await MimeMessage.LoadAsync(new MemoryStream(await postfix.Message(2)));
        Assert.Equal(".Grüße\n", delivered.TextBody);

        async Task<string> Send()
        {
            var local = Endpoint.Parse("127.20.3.1:0").ToIPEndPoint();
            using var client = new SmtpClient { LocalEndPoint = local, LocalDomain = "mx.example.com" };
            await client.ConnectAsync("127.0.0.1", mx.Port, SecureSocketOptions.None);
            using var message = new MimeMessage(
                [MailboxAddress.Parse(Sender.From)], [MailboxAddress.Parse(Sender.To)], "Hello",
                new TextPart("plain") { Text = ".Grüße\n" });
            return await client.SendAsync(message);
        }
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task Without_an_identity_it_refuses_to_start_before_a_Postfix_that_trusts_it()
    {
        using var postfix = await Postfix.Start();
        using var scratch = new Scratch();

        var run = await Child.Run(
            DaemonProcess.Greylist, "serve", "--listen", $"127.0.0.1:{Ports.Next()}", "--db", scratch["db"],
            "--resolver", Mx.DeadResolver,
            "--backend", postfix.Endpoint, "--backend-identity", "none");

        Assert.Equal(1, run.ExitCode);
        Assert.Contains("an open relay", run.Error);
        await postfix.Logs("rcpt=1");
        Assert.DoesNotContain("data=", postfix.Log);
    }

    [Fact]
    public async Task A_triplet_that_was_answered_survives_kill_9()
    {
        using var backend = new MockBackend();
        using var mx = await DaemonProcess.Start("--backend", backend.Endpoint, "--passtime", "0");
        Assert.Equal(Sender.Greylisted, await mx.Attempt("127.20.0.1"));

        await mx.Restart();

        Assert.StartsWith("250", await mx.Attempt("127.20.0.1"));
        Assert.Equal("127.20.0.1", Assert.Single(backend.Messages).Client);
    }

    [Fact]
    public async Task The_running_daemon_admits_a_provider_as_soon_as_spfwalk_has_listed_it()
    {
        using var dns = new TestDns("""
            example.com. 300 IN TXT "v=spf1 include:_spf.example.com -all"
            _spf.example.com. 300 IN TXT "v=spf1 -ip4:127.30.0.66 ip4:127.30.0.0/24 -all"
            """);
        using var scratch = new Scratch();
        using var backend = new MockBackend();
        using var mx = await DaemonProcess.Start("--backend", backend.Endpoint, "--nospamd", scratch.Write("nospamd", ""));

        var spfwalk = Repository.Executable("spfwalk");
        (await Child.Run(spfwalk, "example.com", "-o", scratch["nospamd"], "--resolver", $"{dns.Endpoint}")).Succeeded();
        await mx.Process.Logs("nospamd, 2 entries");

        Assert.StartsWith("250", await mx.Attempt("127.30.0.9"));
        Assert.Equal(Sender.Greylisted, await mx.Attempt("127.30.0.66"));
    }

    [Fact]
    public async Task SIGHUP_loads_an_emptied_list_and_SIGTERM_lets_a_relayed_message_finish()
    {
        using var scratch = new Scratch();
        using var backend = new MockBackend();
        using var mx = await DaemonProcess.Start(
            "--backend", backend.Endpoint, "--nospamd", scratch.Write("nospamd", "127.30.0.0/24"));
        using var relayed = await mx.Greeted("127.30.0.1");

        scratch.Write("nospamd", "");
        await mx.Process.Signal("HUP");
        await mx.Process.Logs("nospamd, 0 entries");
        using var idle = await mx.Greeted("127.30.0.2");
        await mx.Process.Signal("TERM");

        Assert.StartsWith("421 4.3.2", await idle.Read());
        Assert.StartsWith("250", await relayed.Mail());
        await relayed.Expect("QUIT", "221");
        relayed.Dispose();
        Assert.Equal(0, await mx.Process.Exit());
    }

    private static Task<Outcome> Swaks(Mx mx, string to) => Child.Run(
        "swaks", "--server", "127.0.0.1", "--port", $"{mx.Port}", "--local-interface", "127.20.0.1",
        "--helo", "mx.example.com", "--from", Sender.From, "--to", to, "--output-file-stderr", "&STDOUT");

    private static long PeakMemory(DaemonProcess mx)
    {
        using var process = System.Diagnostics.Process.GetProcessById(mx.Process.Id);
        return process.PeakWorkingSet64;
    }
}
