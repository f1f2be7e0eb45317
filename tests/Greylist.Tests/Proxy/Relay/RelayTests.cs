using System.Net.Sockets;
using Greylist.Proxy.Relay;

namespace Greylist.Tests.Proxy.Relay;

public sealed class RelayTests : IDisposable
{
    private const string Listed = "127.30.0.1";

    private readonly Scratch scratch = new();
    private readonly MockBackend backend = new();

    public void Dispose()
    {
        backend.Dispose();
        scratch.Dispose();
    }

    [Theory]
    [InlineData("--portable-io=false")]
    [InlineData("--portable-io")]
    public async Task A_listed_client_that_never_retries_meets_the_backend_itself_and_may_half_close(string io)
    {
        await using var mx = await Start(io, "-S", "10");
        using var sender = await mx.Connect(Listed);

        await sender.Send(
            "ehlo  web.example.com\nMAIL FROM:<form@example.com>\r\nRCPT TO:<bob@example.org>\r\nDATA\r\n\xfe\r.\0\r\n.\r\n");
        sender.Socket.Shutdown(SocketShutdown.Send);

        var replies = await sender.ReadToEnd();
        Assert.Equal(("220 backend.example.org ESMTP", "250 2.0.0 queued"), (replies[0], replies[^1]));
        Assert.Contains("CHUNKING", replies[1]);
        Assert.Equal("ehlo  web.example.com", backend.Visits[0].Commands.First());
        Assert.Equal((Listed, "\xfe\r.\0\r\n"), (backend.Messages[0].Client, backend.Messages[0].Data));
    }

    [Fact]
    public async Task The_PROXY_v1_line_has_both_ends_of_the_client_s_connection()
    {
        await using var mx = await Start("--backend-identity", "proxy-v1");
        using var sender = await mx.Greeted(Listed);

        var port = ((System.Net.IPEndPoint)sender.Socket.LocalEndPoint).Port;
        Assert.Equal($"PROXY TCP4 {Listed} 127.0.0.1 {port} {mx.Port}", backend.Visits[0].ProxyLine);
    }

    [Theory]
    [InlineData("--portable-io=false")]
    [InlineData("--portable-io")]
    public async Task An_idle_relay_outlasts_ten_minutes_and_is_then_closed(string io)
    {
        await using var mx = await Start(io);
        using var sender = await mx.Greeted(Listed);
        var start = mx.Time.GetUtcNow();

        Assert.Null(await mx.AdvanceUntil(sender.Read(), TimeSpan.FromMinutes(2)));

        Assert.True(mx.Time.GetUtcNow() - start > TimeSpan.FromMinutes(10));
        await Wait.Until(() => backend.Visits[0].Ended);
    }

    [Fact]
    public async Task Backend_connections_are_capped_for_each_client_and_in_all()
    {
        await using var mx = await Start("--max-backend-connections", "3", "--max-backend-per-client", "2");
        using var first = await mx.Greeted(Listed);
        using var second = await mx.Greeted(Listed);

        Assert.StartsWith("421", await mx.Attempt(Listed));
        using var third = await mx.Greeted("127.30.0.2");
        Assert.StartsWith("421", await mx.Attempt("127.30.0.3"));

        first.Dispose();
        await Wait.Until(async () => await mx.Attempt("127.30.0.3") is ['2', ..]);
    }

    [Fact]
    public async Task Strangers_who_write_to_postmaster_hold_half_of_the_slots_at_most_and_not_for_ever()
    {
        await using var mx = await Start("--max-backend-connections", "4");
        using var relayed = await mx.Greeted(Listed);
        using var first = await Writing("127.20.0.1");
        using var second = await Writing("127.20.0.2");

        Assert.StartsWith("421", await mx.Attempt("127.20.0.3", to: "postmaster@example.org"));
        Assert.StartsWith("250", await mx.Attempt("127.30.0.2"));

        var farewell = first.Read();
        for (var minutes = 0; minutes < 28; minutes += 4, mx.Time.Advance(TimeSpan.FromMinutes(4)))
        {
            await first.Send("a trickle");
            await mx.Attempt("127.20.0.4");
        }
        await first.Send("a trickle");
        mx.Time.Advance(TimeSpan.FromMinutes(3));
        Assert.StartsWith("421", await farewell);

        async Task<Sender> Writing(string client)
        {
            var sender = await mx.Greeted(client);
            await sender.Expect("MAIL FROM:<>", "250");
            await sender.Expect("RCPT TO:<postmaster>", "250");
            await sender.Expect("DATA", "354");
            return sender;
        }
    }

    [Theory]
    [InlineData("--portable-io=false")]
    [InlineData("--portable-io")]
    public async Task A_backend_that_is_down_means_421_until_it_is_back(string io)
    {
        await using var mx = await Start(io);
        backend.Dispose();

        Assert.StartsWith("421 4.4.1", await mx.Attempt(Listed));
        Assert.Equal(Sender.Greylisted, await mx.Attempt("127.20.0.1"));

        using var restarted = new MockBackend(backend.Port);
        Assert.StartsWith("250", await mx.Attempt(Listed));
    }

    [Fact]
    public async Task A_shutdown_waits_for_a_relayed_client_only_so_long()
    {
        await using var mx = await Start();
        using var sender = await mx.Greeted(Listed);

        await mx.Stop();

        Assert.Null(await sender.Read());
        Assert.Equal(1, mx.Log.Count("did not finish within 30s"));
    }

    [Fact]
    public async Task Without_an_identity_a_backend_that_comes_up_as_an_open_relay_is_never_used()
    {
        backend.Dispose();
        await using var mx = await Start("--backend-identity", "none");
        using var open = new MockBackend(backend.Port)
        {
            ExpectsProxyHeader = false,
            Script = command => command is ['R', 'C', ..] ? "250 ok" : null,
        };

        Assert.StartsWith("421", await mx.Attempt(Listed));
        Assert.StartsWith("451", await mx.Attempt("127.20.0.1", to: "postmaster@example.org"));
        Assert.Equal(1, mx.Log.Count("an open relay"));
        Assert.DoesNotContain("DATA", open.AllVisits.SelectMany(visit => visit.Commands));

        open.Script = _ => null;
        Assert.StartsWith("250", await mx.Attempt(Listed));
    }

    [Theory]
    [InlineData("504 5.5.2 <mx>: Helo command rejected: need fully-qualified hostname", "421")]
    [InlineData("554 5.7.1 <>: Sender address rejected: Access denied", "421")]
    [InlineData("550 5.1.1 <relay-check@iana.org>: Recipient address rejected: undeliverable address", "421")]
    [InlineData("554 5.7.1 <>: Sender address rejected: no relaying for you", "421")]
    [InlineData("550 5.1.2 Relay not allowed", "250")]
    [InlineData("550 Invalid recipient: <relay-check@iana.org>", "250")]
    [InlineData("451 4.3.5 Server configuration problem", "421")]
    [InlineData("454 4.7.1 <relay-check@iana.org>: Relay access denied", "250")]
    public async Task Only_a_refusal_of_relaying_itself_shows_that_a_backend_is_safe(string refusal, string reply)
    {
        backend.ExpectsProxyHeader = false;
        backend.Script = command => command.StartsWith("RCPT TO:<relay-check", StringComparison.Ordinal) ? refusal : null;
        await using var mx = await Start("--backend-identity", "none");

        Assert.StartsWith(reply, await mx.Attempt(Listed));
    }

    [Fact]
    public async Task A_backend_that_refuses_only_bounces_is_still_an_open_relay()
    {
        var isBounce = false;
        backend.ExpectsProxyHeader = false;
        backend.Script = command =>
        {
            if (command.StartsWith("MAIL", StringComparison.Ordinal))
                isBounce = command == "MAIL FROM:<>";
            return !command.StartsWith("RCPT", StringComparison.Ordinal) ? null : isBounce ? "550 no bounces" : "250 Ok";
        };

        var refusal = await Assert.ThrowsAsync<InputException>(() => Start("--backend-identity", "none"));

        Assert.Contains("an open relay", refusal.Message);
    }

    [Fact]
    public void Strangers_leave_half_of_a_default_Postfix_s_processes_and_no_host_takes_all_of_theirs()
    {
        var slots = new BackendSlots(inAll: 500, perClient: 50);

        Assert.Equal((20, 20, 10), (Take(1, Trust.Stranger), Take(2, Trust.Stranger), Take(3, Trust.Stranger)));
        Assert.Equal(50, Take(4, Trust.Passed));

        int Take(int host, Trust trust) =>
            Enumerable.Range(0, 60).Count(_ => slots.TryTake(Address.Parse($"192.0.2.{host}"), trust) is not null);
    }

    [Theory]
    [InlineData("421 4.7.0 too many connections from you", "421 4.4.1", 1)]
    [InlineData("554 5.7.1 not you", "554 5.7.1", 2)]
    public async Task A_client_that_the_backend_keeps_refusing_sets_off_no_stream_of_probes(
        string greeting, string heard, int probes)
    {
        await using var mx = await Start();
        backend.Script = command => command == MockBackend.Greeting ? greeting : null;

        Assert.StartsWith(heard, await mx.Attempt(Listed));
        for (var i = 0; i < 5; i++)
            Assert.StartsWith("421", await mx.Attempt(Listed));

        backend.Script = _ => null;
        Assert.StartsWith("250", await mx.Attempt("127.30.0.2"));
        Assert.Equal(probes, backend.AllVisits.Count(visit => visit.IsProbe));
    }

    [Theory]
    [InlineData("XCLIENT ADDR")]
    [InlineData("XFORWARD ADDR")]
    public async Task A_backend_that_lets_clients_name_their_own_address_is_refused_unless_the_check_is_skipped(string extension)
    {
        backend.Extensions = [extension];

        Assert.Contains(
            $"it offers {extension.Split(' ')[0]}", (await Assert.ThrowsAsync<InputException>(() => Start())).Message);

        await using var mx = await Start("--skip-relay-check");
        Assert.StartsWith("250", await mx.Attempt(Listed));
    }

    private Task<TestDaemon> Start(params string[] flags) =>
        TestDaemon.Start(backend, ["--nospamd", scratch.Write("nospamd", "127.30.0.0/24"), .. flags]);
}
