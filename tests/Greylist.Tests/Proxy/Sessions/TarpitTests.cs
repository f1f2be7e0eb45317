using System.Text;

namespace Greylist.Tests.Proxy.Sessions;

public sealed class TarpitTests : IDisposable
{
    private const string Blocked = "127.66.0.1";

    private static readonly TimeSpan Second = TimeSpan.FromSeconds(1);

    private readonly Scratch scratch = new();
    private readonly MockBackend backend = new();
    private readonly List<Sender> held = [];

    private string[] Lists =>
    [
        "--backend", backend.Endpoint, "--blocklist", scratch.Write("bad", "127.66.0.0/16"),
        "--nospamd", scratch.Write("good", "127.30.0.1"),
    ];

    public void Dispose()
    {
        held.ForEach(sender => sender.Dispose());
        backend.Dispose();
        scratch.Dispose();
    }

    [Theory]
    [InlineData("--portable-io=false")]
    [InlineData("--portable-io")]
    public async Task A_blocked_client_gets_one_byte_each_delay_for_the_whole_dialogue(string io)
    {
        await using var mx = await Start(io, "-s", "2", "-h", "m.example", "-n", "x");
        using var sender = await mx.Connect(Blocked);
        await sender.Send("NOOP\r\n");
        const string Expected = "220 m.example ESMTP x\r\n250 2";
        var heard = new StringBuilder();

        while (heard.Append((char)await sender.ReadByte()).Length < Expected.Length)
        {
            // Another client's session shows that the daemon has had its turn, and makes sure that it has one at once.
            mx.Time.Advance(Second);
            await mx.Attempt("127.20.0.1");
            Assert.Equal(0, sender.Socket.Available);
            mx.Time.Advance(Second);
            await mx.Attempt("127.20.0.1");
        }
        Assert.Equal(Expected, heard.ToString());
    }

    [Theory]
    [InlineData("450", "-4")]
    [InlineData("550", "-5")]
    public async Task The_refusal_has_each_matching_list_s_message(string code, string flag)
    {
        await using var mx = await Start(
            flag, "-s", "0", "-v", "-w", "512", "--blocklist", scratch.Write("worse", "127.66.0.1 - 127.66.0.9"),
            "--blocklist-message", "%A is 100%% listed");
        using var sender = await mx.Connect(Blocked);

        await sender.Send(
            "EHLO a\r\nMAIL FROM:<a@example.com>\r\nRCPT TO:<postmaster>\r\nDATA\r\nSubject: buy\r\n\r\n" + new string('\n', 10));
        var replies = await mx.AdvanceUntil(sender.ReadToEnd(), Second);

        Assert.Equal(["220", "250", "250", "250", "354", code], replies.Select(reply => reply[..3]));
        Assert.Equal($"{code}-127.66.0.1 is 100% listed\n{code} 127.66.0.1 is 100% listed", replies[^1]);
        Assert.Equal("250-OK\n250-8BITMIME\n250 SMTPUTF8", replies[1]);
        Assert.Empty(backend.Visits);
        await mx.Log.Shows(" seconds. lists: bad worse");
        Assert.All(
            [
                "127.66.0.1: connected (1/1), lists: bad worse",
                "(BLACK) 127.66.0.1: <a@example.com> -> <postmaster>",
                "127.66.0.1: Subject: buy",
            ],
            line => Assert.Equal(1, mx.Log.Count(line)));
    }

    [Fact]
    public async Task Beyond_B_a_blocked_client_is_not_stuttered_and_a_full_house_still_serves_good_ones()
    {
        await using var mx = await Start("-c", "4", "-B", "3");
        await Hold(mx, 3);
        using var surplus = await mx.Connect("127.66.1.1");
        Assert.StartsWith("220 mx.example.org", await surplus.Read());
        Assert.StartsWith("421", await mx.Attempt("127.66.1.2"));

        using var unknown = await mx.Greeted("127.20.0.1");
        using var white = await mx.Greeted("127.30.0.1");

        Assert.Equal(Sender.Greylisted, await unknown.Mail());
        Assert.StartsWith("250", await white.Mail());
        Assert.Equal((-1, -1), (await surplus.ReadByte(), await held[0].ReadByte()));
    }

    [Fact]
    public async Task Unknown_clients_that_loiter_make_way_for_white_ones_at_once_and_for_newcomers_in_time()
    {
        await using var mx = await Start("-c", "2");
        held.AddRange([await mx.Greeted("127.20.0.1"), await mx.Greeted("127.20.0.2")]);
        Assert.StartsWith("421", await mx.Attempt("127.20.0.3"));

        using var white = await mx.Greeted("127.30.0.1");
        Assert.StartsWith("421", await held[0].Read());

        mx.Time.Advance(30 * Second);
        Assert.Equal(Sender.Greylisted, await mx.Attempt("127.20.0.3"));
    }

    [Fact]
    public async Task Connections_from_one_address_are_capped()
    {
        await using var mx = await Start("--max-per-address", "2");
        foreach (var client in new[] { Blocked, Blocked, "127.20.0.1", "127.20.0.1" })
        {
            held.Add(await mx.Connect(client));
            await held[^1].ReadByte();
        }

        Assert.StartsWith("421", await mx.Attempt(Blocked));
        Assert.StartsWith("421", await mx.Attempt("127.20.0.1"));
        Assert.Equal(Sender.Greylisted, await mx.Attempt("127.20.0.2"));
    }

    [Fact]
    public async Task A_silent_client_is_let_go()
    {
        await using var mx = await Start("-s", "0");
        using var sender = await mx.Connect(Blocked);
        await sender.Read();

        Assert.Null(await mx.AdvanceUntil(sender.Read(), 401 * Second));
    }

    [Fact]
    public async Task With_b_nobody_is_greylisted_and_there_is_no_database()
    {
        await using var mx = await Start("-b", "-s", "0");

        Assert.StartsWith("250", await mx.Attempt("127.20.0.1"));
        Assert.StartsWith("450", await mx.AdvanceUntil(mx.Attempt(Blocked), Second));
        Assert.False(File.Exists(mx.Database));
    }

    [TheoryNeeding("prlimit")]
    [InlineData("--portable-io=false")]
    [InlineData("--portable-io")]
    public async Task With_256_descriptors_and_300_blocked_clients_good_ones_are_still_served(string io)
    {
        using var mx = await new DaemonProcess { Launcher = ["prlimit", "--nofile=256"] }.Run([.. Lists, io]);
        await WarmUp(mx);

        await Hold(mx, 300);

        Assert.Equal(Sender.Greylisted, await mx.Attempt("127.20.0.1"));
        Assert.StartsWith("250", await mx.Attempt("127.30.0.1"));
    }

    [TheoryNeeding("prlimit")]
    [InlineData("--portable-io=false")]
    [InlineData("--portable-io")]
    public async Task When_descriptors_run_out_within_the_caps_the_tarpit_gives_some_back(string io)
    {
        using var mx = await DaemonProcess.Start([.. Lists, io]);
        await WarmUp(mx);
        await Hold(mx, 100);
        var open = Directory.GetFileSystemEntries($"/proc/{mx.Process.Id}/fd").Length;
        (await Child.Run("prlimit", "--pid", $"{mx.Process.Id}", $"--nofile={open - 5}")).Succeeded();

        await Hold(mx, 30);

        Assert.Equal(Sender.Greylisted, await mx.Attempt("127.20.0.1"));
        for (var relayed = 0; relayed < 20; relayed++)
            held.Add(await mx.Greeted("127.30.0.1"));
        Assert.StartsWith("250", await held[^1].Mail());
        await mx.Process.Logs("out of file descriptors");
    }

    /// <summary>A build that is not native opens a file for each library that it first needs.</summary>
    private static async Task WarmUp(Mx mx)
    {
        await mx.Attempt("127.20.0.1");
        await mx.Attempt("127.30.0.1");
    }

    private async Task Hold(Mx mx, int count)
    {
        for (var i = 0; i < count; i++)
        {
            held.Add(await mx.Connect($"127.66.{held.Count / 200}.{1 + (held.Count % 200)}"));
            await held[^1].ReadByte();
        }
    }

    private Task<TestDaemon> Start(params string[] flags) => TestDaemon.Start([.. Lists, .. flags]);
}
