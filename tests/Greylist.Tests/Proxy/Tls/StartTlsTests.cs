using static Greylist.Tests.Proxy.Tls.TlsSteps;

namespace Greylist.Tests.Proxy.Tls;

public sealed class StartTlsOnEpollTests() : StartTlsTests([]);

public sealed class StartTlsOnPortableIoTests() : StartTlsTests(["--portable-io"]);

public abstract class StartTlsTests(string[] loop) : IDisposable
{
    private readonly Scratch scratch = new();
    private readonly MockBackend backend = new();

    public void Dispose()
    {
        backend.Dispose();
        scratch.Dispose();
        GC.SuppressFinalize(this);
    }

    [Fact]
    public async Task A_sender_that_insists_on_TLS_is_deferred_and_then_delivers_a_large_message()
    {
        await using var mx = await Start();
        Assert.Equal(Sender.Greylisted, await mx.SecureAttempt());
        mx.Time.Advance(TestDaemon.PassTime);

        using var sender = await mx.Greeted(Client);
        await sender.Secure();
        var body = string.Concat(Enumerable.Range(0, 50_000).Select(line => $"line {line} of the message\r\n"));

        Assert.StartsWith("250", await sender.Mail(body: body));
        Assert.Single(Assert.Single(backend.Visits).Commands, command => command.StartsWith("EHLO", StringComparison.Ordinal));
        Assert.Equal(body, Assert.Single(backend.Messages).Data);
        await sender.Expect("QUIT", "221");
        Assert.Null(await sender.Read());
    }

    [Fact]
    public async Task STARTTLS_is_offered_once_and_forgets_the_transaction()
    {
        await using var mx = await Start();
        using var sender = await mx.Greeted(Client);
        Assert.Contains("STARTTLS", await sender.Ask("EHLO mx.example.com"));
        await sender.Expect($"MAIL FROM:<{Sender.From}>", "250");
        await sender.Expect("STARTTLS", "220");
        await sender.Handshake();

        await sender.Expect($"RCPT TO:<{Sender.To}>", "503");
        Assert.DoesNotContain("STARTTLS", await sender.Ask("EHLO mx.example.com"));
        await sender.Expect("STARTTLS", "503");
    }

    [Fact]
    public async Task Plain_text_behind_STARTTLS_is_never_run()
    {
        await using var mx = await Start();
        using var sender = await mx.Greeted(Client);

        await sender.Expect("STARTTLS\r\nNOOP\r\nMAIL FROM:<eve@example.net>\r\nQU", "220");
        await sender.Handshake();

        await sender.Expect($"RCPT TO:<{Sender.To}>", "503");
    }

    [Fact]
    public async Task Plain_text_in_place_of_a_handshake_ends_the_session()
    {
        await using var mx = await Start();
        using var sender = await mx.Greeted(Client);
        await sender.Expect("STARTTLS", "220");

        Assert.Null(await sender.Ask("MAIL FROM:<eve@example.net>"));
        await mx.Log.Shows($"{Client}: TLS failed before the first step: what it sent is not TLS");
    }

    [Fact]
    public async Task A_stalled_handshake_holds_its_place_only_until_the_deadline()
    {
        await using var mx = await Start("--max-handshakes", "1", "--handshake-timeout", "20s");
        using var stalled = await mx.Greeted("127.20.9.1");
        using var waiting = await mx.Greeted(Client);
        await stalled.Expect("STARTTLS", "220");
        var began = mx.Time.GetUtcNow();

        await waiting.Expect("STARTTLS", "454");
        await waiting.Expect("NOOP", "250");
        Assert.Null(await mx.AdvanceUntil(stalled.Read(), TimeSpan.FromSeconds(10)));

        Assert.InRange((mx.Time.GetUtcNow() - began).TotalSeconds, 20, 280);
        await mx.Log.Shows("127.20.9.1: TLS failed before the first step: it did not finish in time");
        await mx.Log.Shows("max-handshakes (1)");
        Assert.Equal(Sender.Greylisted, await mx.SecureAttempt());
        Assert.Equal(Sender.Greylisted, await mx.SecureAttempt());
    }

    [Fact]
    public async Task An_idle_TLS_client_is_told_of_its_timeout_inside_TLS()
    {
        await using var mx = await Start();
        using var sender = await mx.Greeted(Client);
        await sender.Secure();

        Assert.StartsWith("421 4.4.2", await mx.AdvanceUntil(sender.Read(), TimeSpan.FromMinutes(6)));
    }

    [Fact]
    public async Task A_shutdown_ends_handshakes_and_tells_TLS_clients()
    {
        await using var mx = await Start();
        using var stalled = await mx.Greeted("127.20.9.1");
        await stalled.Expect("STARTTLS", "220");
        using var sender = await mx.Greeted(Client);
        await sender.Secure();

        mx.Daemon.Stop();

        Assert.StartsWith("421 4.3.2", await sender.Read());
        Assert.Null(await stalled.Read());
    }

    [Fact]
    public async Task A_client_that_vanishes_inside_a_message_delivers_nothing()
    {
        await using var mx = await Start();
        await mx.Ripen(Client);
        using var sender = await mx.Greeted(Client);
        await sender.Secure();
        await sender.Expect($"MAIL FROM:<{Sender.From}>", "250");
        await sender.Expect($"RCPT TO:<{Sender.To}>", "250");
        await sender.Expect("DATA", "354");

        await sender.Send("Subject: half\r\n");
        sender.Socket.Close(0);

        await Wait.Until(() => backend.Visits.Single().Ended);
        Assert.Empty(backend.Messages);
    }

    [Fact]
    public async Task A_tarpitted_client_is_not_offered_TLS()
    {
        await using var mx = await Start("--blocklist", scratch.Write("blocked", Client), "-s", "0");
        using var sender = await mx.Connect(Client);
        await mx.AdvanceUntil(sender.Read(), TimeSpan.FromSeconds(1));

        Assert.DoesNotContain("STARTTLS", await mx.AdvanceUntil(sender.Ask("EHLO mx.example.com"), TimeSpan.FromSeconds(1)));
        Assert.StartsWith("5", await mx.AdvanceUntil(sender.Ask("STARTTLS"), TimeSpan.FromSeconds(1)));
    }

    [Fact]
    public async Task A_TLS_checker_is_done_within_its_ten_seconds_and_leaves_no_mark()
    {
        await using var mx = await Start("-S", "3");
        using var checker = await mx.Connect(Client);
        await checker.ReadByte();

        // The clock stops at the greeting's end, or at nine seconds.
        var greeting = checker.Read();
        for (var step = 0; step < 3 && !greeting.IsCompleted; step++)
        {
            mx.Time.Advance(TimeSpan.FromSeconds(3));
            await Task.WhenAny(greeting, Task.Delay(500));
        }
        Assert.Contains("ESMTP", await greeting);
        await checker.Expect("EHLO checker.example.com", "250");
        await checker.Secure();
        await checker.Expect("QUIT", "221");

        Assert.Empty((await mx.Command("export", "trapped")).Succeeded().Lines);
        using var again = await mx.Connect(Client);
        await mx.AdvanceUntil(again.Read(), TimeSpan.FromSeconds(4));
        Assert.Contains("STARTTLS", await again.Ask("EHLO checker.example.com"));
    }

    private Task<TestDaemon> Start(params string[] flags) =>
        TestDaemon.Start(backend, [.. TestCertificate.For().Write(scratch), .. loop, .. flags]);
}
