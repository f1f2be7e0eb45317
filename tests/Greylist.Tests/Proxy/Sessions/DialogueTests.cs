namespace Greylist.Tests.Proxy.Sessions;

public class DialogueTests
{
    private static readonly (string Line, string Code)[] Script =
    [
        ("RCPT TO:<bob@example.org>\r\n", "503"), ("EHLO\r\n", "501"), ("helo mx.example.com\n", "250"), ("DATA\r\n", "503"),
        ("MAIL FROM\r\n", "501"), ("mail from: ann@example.com\r\n", "250"),
        ("MAIL FROM:<ann@example.com>\r\n", "503"), ("DATA\r\n", "554"),
        ("RCPT TO:<>\r\n", "501"), ("rcpt to: <bob@example.org> \r\n", "451"), ("DATA\r\n", "451"),
        (new string('x', 5000) + "\r\n", "500"),
        ("VRFY bob\r\n", "252"), ("STARTTLS\r\n", "502"), ("XCLIENT ADDR=127.0.0.1\r\n", "502"),
        ("PROXY TCP4 127.0.0.1 127.0.0.1 1 1\r\n", "502"),
        ("\r\n", "500"), ("MAIL FROM:<>\r\n", "250"), ("RCPT TO:<bob@example.org>\r\n", "250"), ("DATA\r\n", "451"),
        ("NOOP\r\n", "250"), ("RSET\r\n", "250"), ("QUIT\r\n", "221"),
    ];

    [Theory]
    [InlineData("--portable-io=false")]
    [InlineData("--portable-io")]
    public async Task The_executable_gives_the_same_replies_whole_line_by_line_and_byte_by_byte(string io)
    {
        using var mx = await DaemonProcess.Start(io);
        var whole = string.Concat(Script.Select(step => step.Line));

        foreach (var pieces in new[] { [whole], Script.Select(step => step.Line), whole.Select(character => $"{character}") })
        {
            using var sender = await mx.Connect("127.20.0.1");
            Assert.Equal("220 mx.example.org ESMTP Greylist", await sender.Read());
            foreach (var piece in pieces)
                await sender.Send(piece);
            Assert.Equal(Script.Select(step => step.Code), (await sender.ReadToEnd()).Select(reply => reply[..3]));
        }
    }

    [Fact]
    public async Task Limits_get_the_replies_of_the_RFC()
    {
        using var mx = await DaemonProcess.Start();

        using var endless = await mx.Greeted("127.20.0.1");
        await endless.Send(new string('x', 2048));
        Assert.Equal("500 5.5.2 Line too long.", await endless.Read());

        using var many = await mx.Greeted("127.20.0.2");
        await many.Expect("MAIL FROM:<ann@example.com>", "250");
        for (var i = 0; i < 100; i++)
            await many.Expect($"RCPT TO:<user{i}@example.org>", "451");
        await many.Expect("RCPT TO:<one-more@example.org>", "452 4.5.3");

        foreach (var (line, allowed, code) in new[] { ("WHAT\r\n", 19, "500"), ("NOOP\r\n", 199, "250") })
        {
            using var sender = await mx.Greeted("127.20.0.3");
            await sender.Send(string.Concat(Enumerable.Repeat(line, 300)));
            Assert.Equal([.. Enumerable.Repeat(code, allowed), "421"], (await sender.ReadToEnd()).Select(reply => reply[..3]));
        }
    }

    [Theory]
    [InlineData("--portable-io=false")]
    [InlineData("--portable-io")]
    public async Task Silence_gets_421_after_five_minutes_and_not_before(string io)
    {
        await using var mx = await TestDaemon.Start(io);
        using var sender = await mx.Greeted("127.20.0.1");

        mx.Time.Advance(TimeSpan.FromSeconds(298));
        await mx.Attempt("127.20.1.1");
        await sender.Expect("NOOP", "250");

        await sender.Send("NOO");
        Assert.StartsWith("421 4.4.2", await mx.AdvanceUntil(sender.Read(), TimeSpan.FromSeconds(301)));
        Assert.Null(await sender.Read());
    }

    [Fact]
    public async Task A_client_that_talks_for_half_an_hour_without_a_message_is_sent_away()
    {
        await using var mx = await TestDaemon.Start();
        using var sender = await mx.Greeted("127.20.0.1");
        List<string> codes = [];
        for (var i = 0; i < 8; i++)
        {
            mx.Time.Advance(TimeSpan.FromMinutes(4));
            codes.Add((await sender.Ask("NOOP"))[..3]);
        }
        Assert.Equal([.. Enumerable.Repeat("250", 7), "421"], codes);
    }

    [Fact]
    public async Task An_unknown_client_is_stuttered_at_first()
    {
        await using var mx = await TestDaemon.Start("-S", "3");
        using var sender = await mx.Connect("127.20.0.1");
        var start = mx.Time.GetUtcNow();

        Assert.Equal('2', await sender.ReadByte());
        using (var other = await mx.Connect("127.20.0.2"))
            await other.ReadByte();
        Assert.Equal(0, sender.Socket.Available);

        Assert.Equal("20 mx.example.org ESMTP Greylist", await mx.AdvanceUntil(sender.Read(), TimeSpan.FromSeconds(1)));
        Assert.True(mx.Time.GetUtcNow() - start >= TimeSpan.FromSeconds(3));
        await sender.Expect("NOOP", "250");
    }

    [Fact]
    public async Task An_early_talker_is_logged_and_cannot_pass_in_that_session()
    {
        using var backend = new MockBackend();
        await using var mx = await TestDaemon.Start(backend, "-S", "1", "--passtime", "0");

        foreach (var (early, reply) in new[] { (false, "451"), (true, "451"), (false, "250") })
        {
            using var sender = await mx.Connect("127.20.0.1");
            Assert.Equal('2', await sender.ReadByte());
            await sender.Send(early ? "EHLO hasty.example.com\r\n" : "");
            await mx.AdvanceUntil(sender.Read(), TimeSpan.FromSeconds(1));
            Assert.StartsWith("250", early ? await sender.Read() : await sender.Ask("EHLO mx.example.com"));
            Assert.StartsWith(reply, await sender.Mail());
        }
        Assert.Equal(1, mx.Log.Count("early talker"));
        Assert.Equal(1, mx.Log.Count("rule=early-talker"));
    }

    [Theory]
    [InlineData("--portable-io=false", "[::]:{port}")]
    [InlineData("--portable-io", "[::]:{port}")]
    [InlineData("--portable-io=false", "[::1]:{port}", "--listen", "127.0.0.1:{port}")]
    public async Task Both_families_are_greylisted_and_delivered_under_their_own_addresses(string io, params string[] listen)
    {
        using var backend = new MockBackend();
        await using var mx = await TestDaemon.Start(backend, [io, "--listen", .. listen]);

        foreach (var client in new[] { "::1", "127.20.0.1", "127.21.0.1" })
        {
            await mx.Ripen(client);
            Assert.StartsWith("250", await mx.Attempt(client));
        }
        Assert.Equal(["::1", "127.20.0.1", "127.21.0.1"], backend.Messages.Select(message => message.Client));
    }

    [Fact]
    public async Task Only_extensions_that_both_sides_carry_are_offered_and_BDAT_is_never_acknowledged()
    {
        using var backend = new MockBackend();
        await using var mx = await TestDaemon.Start(backend);
        await mx.Ripen("127.20.0.1");
        using var sender = await mx.Connect("127.20.0.1");
        await sender.Read();

        Assert.Equal(
            "250-mx.example.org\n250-PIPELINING\n250-SIZE 50000000\n250-8BITMIME\n250-SMTPUTF8\n250 DSN",
            await sender.Ask("EHLO a.example"));
        await sender.Send("MAIL FROM:<ann@example.com>\r\nRCPT TO:<bob@example.org>\r\nBDAT 6 LAST\r\nNOOP\r\n");

        Assert.Equal(["250", "250", "421"], (await sender.ReadToEnd()).Select(reply => reply[..3]));
        Assert.Empty(backend.Messages);
    }

    [Fact]
    public async Task Without_a_backend_a_retry_is_whitened_and_deferred_as_spamd_does()
    {
        await using var mx = await TestDaemon.Start();
        using var sender = await mx.Connect("127.20.0.1");
        await sender.Read();
        Assert.Equal("250-mx.example.org\n250-8BITMIME\n250 SMTPUTF8", await sender.Ask("EHLO mx.example.com"));
        await mx.Ripen("127.20.0.1");

        Assert.Equal(Sender.Greylisted, await mx.Attempt("127.20.0.1"));
        Assert.Equal(Sender.Greylisted, await mx.Attempt("127.20.0.1", to: "postmaster@example.org"));
        Assert.Equal(
            [
                "GREY|127.20.0.1|mx.example.com|<ann@example.com>|<bob@example.org>|1772366400|1772366700|1772539200|2|1",
                "WHITE|127.20.0.1|||1772366400|1772366700|1775477100|2|",
            ],
            (await mx.Command("db")).Lines.Select(line => line.StartsWith('W') ? line[..^1] : line));
    }

    [Fact]
    public async Task A_client_cannot_forge_a_field_or_a_line_in_the_log()
    {
        await using var mx = await TestDaemon.Start();

        await mx.Attempt("127.20.0.1", from: "\"a> admit rule=ripe\"@example.com", helo: "x\x1b[2J");

        Assert.Contains(
            """Information: 127.20.0.1: from=<"a\x3e\x20admit\x20rule=ripe"@example.com> to=<bob@example.org> helo=x\x1b[2J defer rule=first-attempt passes-in=5m""",
            mx.Log.Lines);
    }
}
