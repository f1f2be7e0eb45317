namespace Greylist.Tests.Proxy.Sessions;

/// <summary>Odd but harmless clients lose no mail to us, and gain nothing by being odd.</summary>
public sealed class NoWorseTests : IDisposable
{
    private const string Client = "127.20.0.1";
    private const string Postmaster = "postmaster@example.org";

    private readonly MockBackend backend = new();
    private readonly Scratch scratch = new();

    public void Dispose()
    {
        backend.Dispose();
        scratch.Dispose();
    }

    [Fact]
    public async Task A_sender_with_a_display_name_is_greylisted_by_its_mailbox_and_reaches_the_backend_as_spelled()
    {
        await using var mx = await TestDaemon.Start(backend);

        await mx.Ripen(Client, from: "Alert Service <a@example.net>");

        Assert.StartsWith("250", await mx.Attempt(Client, from: "Alert Service <a@example.net>"));
        Assert.Equal("MAIL FROM:<Alert Service <a@example.net>>", Assert.Single(backend.Messages).Mail);
        Assert.Equal(2, mx.Log.Count("from=<a@example.net>"));
    }

    [Theory]
    [InlineData("RCPT TO:bob@example.org <postmaster@example.org>")]
    [InlineData("RCPT TO:postmaster X=<bob@example.org>")]
    [InlineData("RCPT TO:<bob@example.org>,<postmaster@example.org>")]
    [InlineData("RCPT TO:<bob@example.org(> <postmaster@example.org>")]
    [InlineData("RCPT TO:<Carol <carol@example.org>>")]
    [InlineData("RCPT TO:<Our Team>")]
    public async Task A_recipient_that_is_only_guessed_is_neither_exempt_nor_paused_nor_foreign(string command)
    {
        await using var mx = await TestDaemon.Start(backend, "--allowed-domains", scratch.Write("allowed", "example.org"));
        (await mx.Command("pause", "carol@example.org", "--for", "1h")).Succeeded();
        using var sender = await mx.Greeted(Client);
        await sender.Expect("MAIL FROM:<ann@example.com>", "250");

        await sender.Expect(command, Sender.Greylisted);

        Assert.Equal(1, mx.Log.Count("rule=first-attempt"));
        Assert.Empty(backend.Visits);
    }

    [Fact]
    public async Task Each_5xx_of_our_own_is_logged_without_what_may_be_secret()
    {
        backend.Extensions = [];
        await using var mx = await TestDaemon.Start(backend);
        using var sender = await mx.Greeted(Client);

        foreach (var command in (string[])["RCPT TO:<bob>", "MAIL FROM:", "AUTH PLAIN c2VjcmV0", "c2VjcmV0", "STARTTLS"])
            await sender.Expect(command, "5");

        Assert.Equal(5, mx.Log.Count($"{Client}: refused "));
        Assert.Equal((1, 0), (mx.Log.Count("with 501 5.1.7"), mx.Log.Count("c2VjcmV0")));
    }

    [Theory]
    [InlineData("\n.\n")]
    [InlineData("\n.\r\n")]
    [InlineData("\r\n.\n")]
    public async Task A_message_may_end_with_a_bare_LF_and_the_commands_behind_it_are_still_judged(string end)
    {
        await using var mx = await TestDaemon.Start(backend);
        using var sender = await mx.Greeted(Client);
        await sender.Expect("MAIL FROM:<ann@example.com>", "250");
        await sender.Expect($"RCPT TO:<{Postmaster}>", "250");
        await sender.Expect("DATA", "354");

        await sender.Send($"alert{end}MAIL FROM:<ann@example.com>\nRCPT TO:<bob@example.org>\nDATA\nspam{end}QUIT\n");

        Assert.Equal(["250", "250", "451", "451", "500", "500", "221"], (await sender.ReadToEnd()).Select(reply => reply[..3]));
        Assert.Equal("alert", Assert.Single(backend.Messages).Data.TrimEnd());
        Assert.DoesNotContain(Assert.Single(backend.Visits).Commands, command => command.Contains("bob@"));
    }

    [Fact]
    public async Task The_451_names_the_wait_that_is_left_and_a_retry_after_it_passes()
    {
        await using var mx = await TestDaemon.Start(backend);
        using (var first = await mx.Greeted(Client))
            Assert.Equal((Sender.Greylisted, 300), (await first.Mail(), first.NamedWait));
        mx.Time.Advance(TimeSpan.FromSeconds(100.5));
        using var early = await mx.Greeted(Client);
        Assert.Equal((Sender.Greylisted, 200), (await early.Mail(), early.NamedWait));

        mx.Time.Advance(TimeSpan.FromSeconds(early.NamedWait.Value));

        Assert.StartsWith("250", await mx.Attempt(Client));
    }

    [Fact]
    public async Task At_DATA_it_names_the_longest_wait_and_a_trap_s_is_a_first_attempt_s()
    {
        await using var mx = await TestDaemon.Start(backend, "--allowed-domains", scratch.Write("allowed", "example.org"));
        await mx.Attempt(Client, from: "");
        mx.Time.Advance(TimeSpan.FromSeconds(100));
        using var sender = await mx.Greeted(Client);
        foreach (var command in (string[])["MAIL FROM:<>", "RCPT TO:<new@example.org>", "RCPT TO:<bob@example.org>"])
            await sender.Expect(command, "250");

        Assert.Equal((Sender.Greylisted, 300), (await sender.Ask("DATA"), sender.NamedWait));
        Assert.Equal((Sender.Greylisted, 300), (await sender.Mail(to: "eve@example.net"), sender.NamedWait));
        Assert.Equal(1, mx.Log.Count("rule=foreign-recipient"));
    }

    [Fact]
    public async Task An_exempt_recipient_s_sender_that_cannot_be_handed_over_becomes_white_only_by_waiting()
    {
        backend.Script = command => command == "EHLO odd_name" ? "501 say HELO" : null;
        await using var mx = await TestDaemon.Start(backend);

        foreach (var seconds in (int[])[0, 299, 1])
        {
            mx.Time.Advance(TimeSpan.FromSeconds(seconds));
            Assert.StartsWith("451 4.4.1", await mx.Attempt(Client, to: Postmaster, helo: "odd_name"));
        }

        using var sender = await mx.Connect(Client);
        Assert.Equal("220 backend.example.org ESMTP", await sender.Read());
    }

    [Fact]
    public async Task A_parameter_that_we_never_offered_is_for_the_backend_to_judge()
    {
        backend.Extensions = [];
        await using var mx = await TestDaemon.Start(backend);
        using var sender = await mx.Greeted(Client);
        await sender.Expect("MAIL FROM:<ann@example.com> SIZE=100", "250");

        await sender.Expect($"RCPT TO:<{Postmaster}>", "250 backend agrees");
    }
}
