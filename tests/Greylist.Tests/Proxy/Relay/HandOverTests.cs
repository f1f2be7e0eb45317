using Greylist.Proxy.Smtp;

namespace Greylist.Tests.Proxy.Relay;

public sealed class HandOverTests : IAsyncLifetime, IDisposable
{
    private const string Client = "127.20.0.1";
    private const string Mail = "MAIL FROM:<ann@example.com>";
    private const string Rcpt = "RCPT TO:<bob@example.org>";
    private const string Postmaster = "RCPT TO:<postmaster@example.org>";

    private readonly MockBackend backend = new();
    private TestDaemon mx;

    public async Task InitializeAsync() => mx = await TestDaemon.Start(backend);

    public async Task DisposeAsync() => await mx.DisposeAsync();

    public void Dispose() => backend.Dispose();

    [Fact]
    public async Task The_retry_that_passes_delivers_in_its_own_session_with_its_envelope_unaltered()
    {
        await mx.Ripen(Client, from: "prvs=1111aaaa=Ann@Example.com");
        using var sender = await mx.Greeted(Client, "Out-7.example.com");

        await sender.Expect("MAIL FROM:<prvs=2222bbbb=ANN@example.com> SIZE=100 BODY=8BITMIME", "250");
        await sender.Expect("RCPT TO:<Bob@example.org> NOTIFY=NEVER", "250 backend agrees");
        await sender.Expect("DATA", "354 go on");
        await sender.Expect("..\r\n\xff\r\n.", "250 2.0.0 queued");
        await sender.Expect("QUIT", "221");

        var visit = Assert.Single(backend.Visits);
        await Wait.Until(() => visit.Ended);
        Assert.Equal(
            [
                "EHLO Out-7.example.com", "MAIL FROM:<prvs=2222bbbb=ANN@example.com> SIZE=100 BODY=8BITMIME",
                "RCPT TO:<Bob@example.org> NOTIFY=NEVER", "DATA", "QUIT",
            ],
            visit.Commands);
        Assert.Equal((Client, "..\r\n\xff\r\n"), (visit.Client, Assert.Single(visit.Messages).Data));
    }

    [Fact]
    public async Task Pipelined_recipients_are_deferred_up_to_the_ripe_one_and_delivered_from_it_on()
    {
        await mx.Ripen(Client);
        using var sender = await mx.Greeted(Client);

        await sender.Send($"{Mail}\r\nRCPT TO:<new@example.org>\r\n{Rcpt}\r\nRCPT TO:<later@example.org>\r\nDATA\r\none\r\n.\r\n"
            + $"{Mail}\r\nRCPT TO:<new@example.org>\r\nDATA\r\n.\r\nQUIT\r\n");

        Assert.Equal(
            ["250", "451", "250", "250", "354", "250", "250", "250", "354", "250", "221"],
            (await sender.ReadToEnd()).Select(reply => reply[..3]));
        Assert.Equal(
            [$"{Rcpt} RCPT TO:<later@example.org>: one\r\n", "RCPT TO:<new@example.org>: "],
            Assert.Single(backend.Visits).Messages.Select(message => $"{string.Join(' ', message.Recipients)}: {message.Data}"));
    }

    [Fact]
    public async Task The_backend_s_refusal_of_a_recipient_reaches_the_client_and_the_others_go_on()
    {
        backend.Script = command => command == Rcpt ? "550-5.1.1 no such user\r\n550 5.1.1 here" : null;
        using var sender = await Ripe();

        Assert.Equal("550-5.1.1 no such user\n550 5.1.1 here", await sender.Ask(Rcpt));
        await sender.Expect("DATA", "554");
        await sender.Expect("RCPT TO:<carol@example.org>", "250");
        await sender.Expect("DATA", "354");
    }

    [Theory]
    [InlineData("550 5.7.1 not from you")]
    [InlineData("450 4.1.8 not now")]
    public async Task The_backend_s_refusal_of_the_sender_answers_every_recipient(string refusal)
    {
        backend.Script = command => command == Mail ? refusal : null;
        using var sender = await Ripe();

        await sender.Expect(Rcpt, refusal);
        await sender.Expect("RCPT TO:<carol@example.org>", refusal);
        await sender.Expect("DATA", refusal[..1]);
        await sender.Expect("RSET", "250");
        await sender.Expect(Mail, refusal);
        Assert.StartsWith("250", await sender.Mail(from: "other@example.com"));
    }

    [Fact]
    public async Task A_transaction_that_the_client_resets_is_reset_at_the_backend_too()
    {
        using var sender = await Ripe();
        await sender.Expect(Rcpt, "250");
        await sender.Expect("RSET", "250");

        Assert.StartsWith("250", await sender.Mail(to: "carol@example.org"));
        Assert.Equal(["RCPT TO:<carol@example.org>"], Assert.Single(backend.Messages).Recipients);
    }

    [Fact]
    public async Task The_null_sender_is_deferred_at_DATA_and_its_retry_is_delivered()
    {
        using (var first = await mx.Greeted(Client))
        {
            await first.Expect("MAIL FROM:<>", "250");
            await first.Expect(Rcpt, "250");
            await first.Expect("DATA", Sender.Greylisted);
        }
        Assert.Empty(backend.Visits);
        mx.Time.Advance(TestDaemon.PassTime);

        Assert.StartsWith("250", await mx.Attempt(Client, from: ""));
        Assert.Equal("MAIL FROM:<>", Assert.Single(backend.Messages).Mail);
    }

    [Theory]
    [InlineData(Rcpt)]
    [InlineData(Postmaster)]
    public async Task After_a_250_of_our_own_the_transaction_ends_in_451_whoever_else_is_admitted(string admitted)
    {
        await mx.Ripen(Client, from: "");
        using var sender = await mx.Greeted(Client);
        await sender.Expect("MAIL FROM:<>", "250");

        await sender.Expect("RCPT TO:<new@example.org>", "250");
        await sender.Expect(admitted, "250");

        await sender.Expect("DATA", Sender.Greylisted);
        Assert.Empty(backend.Visits);
    }

    [Fact]
    public async Task A_setting_moves_the_451_to_DATA_for_everyone()
    {
        await using var late = await TestDaemon.Start(backend, "--defer-at", "data");
        using var sender = await late.Greeted(Client);

        await sender.Send($"{Mail}\r\n{Rcpt}\r\nDATA\r\nQUIT\r\n");

        Assert.Equal(["250", "250", "451", "221"], (await sender.ReadToEnd()).Select(reply => reply[..3]));
    }

    [Theory]
    [InlineData(Mail)]
    [InlineData("MAIL FROM:<>")]
    public async Task A_session_handed_over_for_an_exempt_recipient_stays_filtered_for_all_others(string mail)
    {
        using var sender = await mx.Greeted(Client);
        await sender.Expect(mail, "250");

        await sender.Expect(Postmaster, "250 backend agrees");
        await sender.Expect(Rcpt, Sender.Greylisted);
        await sender.Expect("RCPT TO:<bob%example.org@postmaster>", Sender.Greylisted);
        await sender.Expect("XCLIENT ADDR=127.0.0.1", "502 5.5.1");
        await sender.Expect("DATA", "354");
        await sender.Expect("hello\r\n.", "250");

        Assert.Equal(Sender.Greylisted, await sender.Mail());
        Assert.Equal([Postmaster], Assert.Single(backend.Messages).Recipients);
        Assert.Equal(Sender.Greylisted, await mx.Attempt(Client));
    }

    [Theory]
    [InlineData("\n.\n")]
    [InlineData("\n.\r\n")]
    [InlineData("\r\n.\n")]
    [InlineData("\r\n.\r\r\n")]
    [InlineData("\r\n.\0\r\n")]
    public async Task Nothing_in_an_exempt_recipient_s_message_can_become_a_command(string falseEnd)
    {
        using var sender = await mx.Greeted(Client);

        Assert.StartsWith(
            "250", await sender.Mail(to: "abuse@example.org", body: $"cover{falseEnd}{Mail}\r\n{Rcpt}\r\nDATA\r\nspam\r\n"));

        Assert.DoesNotContain(Rcpt, Assert.Single(backend.Visits).Commands);
        Assert.EndsWith("DATA\r\nspam\r\n", Assert.Single(backend.Messages).Data);
        Assert.Equal(1, mx.Log.Count("was doubled"));
    }

    [Fact]
    public async Task After_HELO_it_is_for_the_backend_to_judge_a_parameter()
    {
        using var sender = await mx.Greeted(Client);
        await sender.Expect("HELO mx.example.com", "250");
        await sender.Expect(Mail + " SIZE=100", "250");

        await sender.Expect(Postmaster, "250 backend agrees");
    }

    [Fact]
    public async Task A_client_that_has_passed_may_end_its_lines_as_the_backend_allows()
    {
        using var sender = await Ripe();
        await sender.Send($"{Rcpt}\nDATA\nbare\n.\nQUIT\n");

        Assert.Equal(["250 backend agrees", "354 go on", "250 2.0.0 queued", "221 backend says bye"], await sender.ReadToEnd());
        Assert.Equal("bare\n", Assert.Single(backend.Messages).Data);
    }

    [Theory]
    [InlineData(MockBackend.Greeting, MockBackend.HangUp)]
    [InlineData(MockBackend.Greeting, "554 go away")]
    [InlineData(MockBackend.Greeting, "HTTP/1.1 400 Bad Request")]
    [InlineData("EHLO", "500 what")]
    [InlineData("MAIL", MockBackend.HangUp)]
    [InlineData("MAIL", "421 closing")]
    [InlineData("RCPT", MockBackend.HangUp)]
    [InlineData("DATA", MockBackend.HangUp)]
    [InlineData("DATA", "250 a false acknowledgement")]
    [InlineData(MockBackend.MessageLine, MockBackend.HangUp)]
    [InlineData(".", MockBackend.HangUp)]
    public async Task Whenever_the_backend_fails_the_client_hears_a_4xx_and_its_next_try_is_delivered(string when, string fault)
    {
        await mx.Ripen(Client);
        backend.Script = command => command.StartsWith(when, StringComparison.Ordinal) ? fault : null;
        using var sender = await mx.Greeted(Client);

        Assert.StartsWith("4", await sender.Mail(body: string.Concat(Enumerable.Repeat("a line of the message\r\n", 100_000))));
        Assert.Empty(backend.Messages);

        backend.Script = _ => null;
        Assert.StartsWith("250", await mx.Attempt(Client));
    }

    [Theory]
    [InlineData(MockBackend.Greeting, 45)]
    [InlineData("RCPT", 270)]
    [InlineData(".", 600)]
    public async Task A_backend_that_hangs_costs_a_bounded_wait_and_holds_up_nobody_else(string when, int leastSeconds)
    {
        await mx.Ripen(Client);
        backend.Script = command => command.StartsWith(when, StringComparison.Ordinal) ? MockBackend.Stall : null;
        using var sender = await mx.Greeted(Client);
        var reply = sender.Mail();
        await Wait.Until(() => backend.HasStalled);
        var start = mx.Time.GetUtcNow();

        Assert.Equal(Sender.Greylisted, await mx.Attempt("127.21.0.1"));
        Assert.StartsWith("451 4.4.", await mx.AdvanceUntil(reply, TimeSpan.FromSeconds(leastSeconds / 3.0)));
        Assert.True(mx.Time.GetUtcNow() - start >= TimeSpan.FromSeconds(leastSeconds));
    }

    [Fact]
    public async Task A_message_that_the_client_abandons_is_not_delivered()
    {
        using (var sender = await Ripe())
        {
            await sender.Expect(Rcpt, "250");
            await sender.Expect("DATA", "354");
            await sender.Send("half a message\r\n");
        }

        await Wait.Until(() => backend.Visits[0].Ended);
        Assert.Empty(backend.Messages);
    }

    [Fact]
    public async Task An_extension_that_we_offered_and_the_backend_lacks_is_a_451()
    {
        var port = Ports.Next();
        await using var early = await TestDaemon.Start("--backend", $"127.0.0.1:{port}");
        await early.Ripen(Client);
        using var sender = await early.Greeted(Client);
        await sender.Expect(Mail + " SMTPUTF8", "250");
        using var plain = new MockBackend(port) { Extensions = [] };

        await sender.Expect(Rcpt, "451 4.3.3");
    }

    [Fact]
    public async Task A_shutdown_lets_a_handed_over_message_finish()
    {
        using var sender = await Ripe();
        await sender.Expect(Rcpt, "250");
        await sender.Expect("DATA", "354");

        mx.Daemon.Stop();
        await mx.Log.Shows("stopping");

        await sender.Expect("late\r\n.", "250");
        Assert.Equal(Replies.ShuttingDown.ToString(), await sender.Read());
    }

    /// <summary>A client whose triplet is ripe, after its MAIL.</summary>
    private async Task<Sender> Ripe()
    {
        await mx.Ripen(Client);
        var sender = await mx.Greeted(Client);
        await sender.Expect(Mail, "250");
        return sender;
    }
}
