using System.Net.Sockets;
using Greylist.PolicyService;
using static Greylist.Tests.PolicyService.PolicyClient;

namespace Greylist.Tests.PolicyService;

/// <summary>The policy service's sockets and their limits.</summary>
public class ConnectionTests
{
    private const string Client = "192.0.2.1";

    [Theory]
    [InlineData("--portable-io=false")]
    [InlineData("--portable-io")]
    public async Task A_Unix_socket_answers_in_order_until_the_client_half_closes(string io)
    {
        using var scratch = new Scratch();
        var config = scratch.Write("greylist.toml", "policy-listen = 'policy.sock'");
        await using var daemon = await TestDaemon.Start("--config", config, io);
        using var exim = await Connect(new UnixDomainSocketEndPoint(scratch["policy.sock"]));

        await exim.Send(Request(Client) + Request(Client, "recipient=abuse@example.org") + Request(Client));
        exim.Socket.Shutdown(SocketShutdown.Send);

        Assert.Equal([Deferred, Dunno, Deferred, null], [await exim.Read(), await exim.Read(), await exim.Read(), await exim.Read()]);
        Assert.Equal((UnixFileMode)0b110_110_110, File.GetUnixFileMode(scratch["policy.sock"]));
        Assert.Equal(0, daemon.Log.Count("closed a connection"));
        await daemon.Stop();
        Assert.False(Path.Exists(scratch["policy.sock"]));
    }

    [Fact]
    public async Task A_path_that_is_taken_stops_the_start_and_is_left_alone()
    {
        using var scratch = new Scratch();
        await using var first = await TestDaemon.Start("--policy-listen", scratch["socket"]);

        Assert.Contains("another process answers there", await Refusal(scratch["socket"]));
        Assert.Contains("something that is not a socket has that name", await Refusal(scratch.Write("notes", "keep")));
        Assert.Equal("keep", File.ReadAllText(scratch["notes"]));
        using var smtpd = await Connect(new UnixDomainSocketEndPoint(scratch["socket"]));
        Assert.Equal(Deferred, await smtpd.Ask(Client));

        static async Task<string> Refusal(string path) =>
            (await Assert.ThrowsAsync<InputException>(() => TestDaemon.Start("--policy-listen", path))).Message;
    }

    [Fact]
    public async Task Without_listen_there_is_no_SMTP_port_and_with_it_both_doors_share_their_state()
    {
        await using var alone = await TestDaemon.Start(Flags);
        Assert.Contains("for policy requests", Assert.Single(alone.Log.Lines, line => line.Contains("listening on")));

        var port = Ports.Next();
        await using var both = await TestDaemon.Start("--listen", "127.0.0.1:{port}", "--policy-listen", $"{port}");
        using var smtpd = await Connect(port);
        await both.Ripen("127.0.1.1");
        Assert.StartsWith("PREPEND ", await smtpd.Ask("127.0.1.1"));
        // Without a backend, the SMTP door still has nowhere to send mail.
        Assert.StartsWith("451 ", await both.Attempt("127.0.1.1"));
    }

    [Theory]
    [InlineData("EHLO mx.example.com\r\n", 1, "'EHLO mx.example.com' is not a line of the form name=value")]
    [InlineData("helo_name=", 2000, "the request is longer than 16384 bytes")]
    public async Task Bad_input_gets_no_answer_and_closes_only_its_connection(string text, int times, string cause)
    {
        await using var daemon = await TestDaemon.Start(Flags);
        using PolicyClient good = await Connect(daemon.Port), bad = await Connect(daemon.Port);

        await bad.Send(string.Concat(Enumerable.Repeat(text, times)));

        Assert.Null(await bad.Read());
        await daemon.Log.Shows(cause);
        Assert.Equal(Deferred, await good.Ask(Client));
    }

    [Fact]
    public async Task A_connection_past_the_limit_is_closed_until_another_leaves()
    {
        await using var daemon = await TestDaemon.Start([.. Flags, "--max-connections", "2"]);
        using PolicyClient first = await Connect(daemon.Port), second = await Connect(daemon.Port), third = await Connect(daemon.Port);

        Assert.Null(await third.Read());
        await daemon.Log.Shows("2 are open already");
        Assert.Equal(Deferred, await first.Ask(Client));
        second.Socket.Shutdown(SocketShutdown.Send);
        Assert.Null(await second.Read());
        using var fourth = await Connect(daemon.Port);
        Assert.Equal(Deferred, await fourth.Ask(Client));
    }

    [Fact]
    public async Task An_unfinished_request_has_seconds_and_an_idle_connection_minutes()
    {
        await using var daemon = await TestDaemon.Start(Flags);
        using PolicyClient idle = await Connect(daemon.Port), slow = await Connect(daemon.Port);
        await slow.Send(Request(Client) + "request=smtpd_acc");
        Assert.Equal(Deferred, await slow.Read());

        Assert.Null(await daemon.AdvanceUntil(slow.Read(), PolicyConnection.TransferLimit / 2));
        await daemon.Log.Shows("its request was not complete after 10s");
        Assert.Equal(Dunno, await idle.Ask(Client, "protocol_state=MAIL"));
        Assert.Null(await daemon.AdvanceUntil(idle.Read(), PolicyConnection.IdleLimit / 2));
        await daemon.Log.Shows("it was idle for 10m");
    }

    [Fact]
    public async Task A_slow_DNS_answer_holds_up_no_other_request_and_is_still_awaited_at_a_stop()
    {
        using var scratch = new Scratch();
        using var dns = new TestDns("slow.example TXT \"v=spf1 ip4:192.0.2.1 -all\"");
        await using var daemon = await TestDaemon.Start(
            [.. Flags, "--resolver", $"{dns.Endpoint}", "--domains", scratch.Write("domains", "slow.example")]);
        using PolicyClient waiting = await Connect(daemon.Port), other = await Connect(daemon.Port);
        dns.Hold();
        var held = waiting.Ask(Client, "sender=ann@slow.example");
        await Wait.Until(() => dns.Queries.Count > 0);

        Assert.Equal(Deferred, await other.Ask("198.51.100.1"));
        daemon.Daemon.Stop();
        Assert.Null(await other.Read());
        Assert.False(held.IsCompleted);
        dns.Release();
        Assert.Equal(Dunno, await held);
    }

    [Fact]
    [Trait("Speed", "Slow")]
    public async Task A_kill_under_load_loses_no_triplet_that_was_answered()
    {
        using var scratch = new Scratch();
        using var daemon = await DaemonProcess.Start("--policy-listen", scratch["socket"]);
        var answered = new System.Collections.Concurrent.ConcurrentBag<string>();
        var load = Task.WhenAll(Enumerable.Range(0, 20).Select(async process =>
        {
            using var smtpd = await Connect(new UnixDomainSocketEndPoint(scratch["socket"]));
            for (var i = 0; await smtpd.Ask($"2001:db8:{process}:{i:x}::1") == Deferred; i++)
                answered.Add($"{Address.Parse($"2001:db8:{process}:{i:x}::1")}");
        }));
        await Wait.Until(() => answered.Count > 500);

        await daemon.Restart();
        // A client that was sending at that moment has met a broken pipe.
        await load.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext);

        Assert.Empty(answered.Except((await daemon.Command("db")).Succeeded().Lines.Select(line => line.Split('|')[1])));
        using var again = await Connect(new UnixDomainSocketEndPoint(scratch["socket"]));
        Assert.StartsWith("DEFER_IF_PERMIT ", await again.Ask(Client));
    }
}
