using static Greylist.Tests.PolicyService.PolicyClient;

namespace Greylist.Tests.PolicyService;

/// <summary>What the policy service answers, with no SMTP port and no backend.</summary>
public sealed class AnswerTests : IAsyncLifetime, IDisposable
{
    private const string Client = "192.0.2.1";
    private const string Waited = "PREPEND X-Greylist: delayed 300 seconds by greylist-";

    private readonly Scratch scratch = new();
    private TestDaemon daemon;
    private PolicyClient smtpd;

    public Task InitializeAsync() => Task.CompletedTask;

    public async Task DisposeAsync()
    {
        smtpd.Dispose();
        await daemon.DisposeAsync();
    }

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task A_stranger_is_deferred_and_its_retry_gets_one_header_for_all_recipients()
    {
        await Start();
        Assert.Equal(Deferred, await smtpd.Ask(Client));
        Assert.Equal(Deferred, await smtpd.Ask(Client, "recipient=cy@example.org"));
        daemon.Time.Advance(TimeSpan.FromSeconds(100));
        Assert.EndsWith("Greylisted for 200 seconds.", await smtpd.Ask(Client));
        daemon.Time.Advance(TimeSpan.FromSeconds(212));

        Assert.Matches(
            @"^PREPEND X-Greylist: delayed 312 seconds by greylist-[\d.]+ at mx\.example\.org; Sun, 01 Mar 2026 12:05:12 \+0000$",
            await smtpd.Ask(Client, "instance=retry"));
        using var reconnected = await Connect(daemon.Port);
        Assert.Equal(Dunno, await reconnected.Ask(Client, "instance=retry", "recipient=cy@example.org"));
        Assert.Equal(Dunno, await smtpd.Ask(Client, "instance=retry", "protocol_state=DATA"));
        Assert.Equal(Dunno, await smtpd.Ask(Client));
        Assert.Equal(Dunno, await smtpd.Ask(Client, "sender=new@example.net"));
    }

    [Theory]
    [InlineData("protocol_state=CONNECT")]
    [InlineData("protocol_state=MAIL")]
    [InlineData("protocol_state=DATA")]
    [InlineData("protocol_state=END-OF-MESSAGE")]
    [InlineData("protocol_state=VRFY")]
    [InlineData("request=something_new")]
    [InlineData("client_address=unknown")]
    [InlineData("recipient=")]
    [InlineData("sasl_username=ann")]
    [InlineData("policy_context=submission")]
    [InlineData("sender=")]
    [InlineData("sender=double-bounce@mx.example.com")]
    public async Task What_is_no_stranger_s_recipient_passes_and_leaves_no_trace(string attribute)
    {
        await Start();

        Assert.Equal(Dunno, await smtpd.Ask(Client, attribute));
        Assert.Empty((await daemon.Command("db")).Succeeded().Lines);
        Assert.Equal(Deferred, await smtpd.Ask(Client, "an_attribute_of_tomorrow=1"));
    }

    [Fact]
    public async Task A_request_of_unknown_attributes_alone_gets_DUNNO()
    {
        await Start();
        await smtpd.Send("colour=grey\n\n");

        Assert.Equal(Dunno, await smtpd.Read());
    }

    [Theory]
    [InlineData("sender=", "rcpt")]
    [InlineData("sender=ann@example.com", "data")]
    public async Task At_DATA_the_recipients_are_remembered_from_another_connection(string sender, string deferAt)
    {
        await Start("--defer-at", deferAt);
        using var second = await Connect(daemon.Port);

        Assert.Equal(Deferred, await Deliver("instance=1"));
        Assert.Single((await daemon.Command("db")).Lines, line => line.Contains("<bob@example.org>"));
        daemon.Time.Advance(TestDaemon.PassTime);
        Assert.StartsWith(Waited, await Deliver("instance=2"));
        Assert.Equal(Dunno, await Deliver("instance=3"));

        async Task<string> Deliver(string instance)
        {
            Assert.Equal(Dunno, await smtpd.Ask(Client, instance, sender, "recipient=postmaster@example.org"));
            Assert.Equal(Dunno, await smtpd.Ask(Client, instance, sender));
            return await second.Ask(Client, instance, sender, "protocol_state=DATA", "recipient=", "recipient_count=2");
        }
    }

    [Fact]
    public async Task A_bounce_with_more_recipients_than_are_remembered_is_greylisted_at_RCPT()
    {
        await Start();
        var actions = new List<string>();
        for (var i = 100; i < 200; i++)
            actions.Add(await smtpd.Ask(Client, "instance=1", "sender=", $"recipient=user{i}.@example.org"));

        Assert.Equal([.. Enumerable.Repeat(Dunno, 50), .. Enumerable.Repeat(Deferred, 50)], actions);
    }

    [Theory]
    [InlineData("--refuse-450", "DEFER_IF_PERMIT 4.7.1")]
    [InlineData("--refuse-550", "550 5.7.1")]
    public async Task A_blocklisted_client_gets_its_refusal_unless_it_has_logged_in(string flag, string action)
    {
        await Start(flag, "--blocklist", scratch.Write("block", Client), "--blocklist-message", "%A is not welcome");

        foreach (var attribute in (string[])["size=0", "sender=", "recipient=postmaster@example.org"])
            Assert.Equal($"{action} 192.0.2.1 is not welcome", await smtpd.Ask(Client, attribute));
        Assert.Equal(Dunno, await smtpd.Ask(Client, "sasl_username=ann"));
    }

    [Fact]
    public async Task A_trap_is_not_given_away_within_the_message_and_never_rejects()
    {
        await Start("--refuse-550", "--allowed-domains", scratch.Write("ours", "@example.org"));

        Assert.Equal(Deferred, await smtpd.Ask(Client, "instance=1", "recipient=bob@example.net"));
        Assert.Equal(Deferred, await smtpd.Ask(Client, "instance=1"));
        daemon.Time.Advance(TestDaemon.PassTime);
        Assert.StartsWith("DEFER_IF_PERMIT 4.7.1 Mail from 192.0.2.1 has reached a spamtrap", await smtpd.Ask(Client));
    }

    [Fact]
    public async Task The_server_s_address_tells_the_low_priority_MX()
    {
        await Start("-M", "198.51.100.2");
        await smtpd.Ask(Client, "server_address=198.51.100.2");
        await smtpd.Ask("203.0.113.1", "server_address=198.51.100.1");

        Assert.Contains("TRAPPED|192.0.2.1|", Assert.Single((await daemon.Command("db")).Lines, line => line[0] == 'T'));
    }

    [Fact]
    public async Task Lists_exemptions_and_SPF_pools_admit_without_a_backend()
    {
        using var dns = new TestDns("""
            example.com TXT "v=spf1 ip4:192.0.2.1 ip4:198.51.100.1 -all"
            listed.example TXT "v=spf1 ip4:203.0.113.2 -all"
            """);
        await Start(
            "--resolver", $"{dns.Endpoint}", "--nospamd", scratch.Write("nospamd", "203.0.113.1"),
            "--domains", scratch.Write("domains", "listed.example"),
            "--exempt-recipients", scratch.Write("exempt", "sales@example.org"));

        Assert.Equal(Dunno, await smtpd.Ask("203.0.113.1"));
        Assert.Equal(Dunno, await smtpd.Ask("203.0.113.2", "sender=ann@listed.example"));
        Assert.Equal(Dunno, await smtpd.Ask(Client, "recipient=sales@example.org"));
        Assert.Equal(Deferred, await smtpd.Ask(Client));
        daemon.Time.Advance(TestDaemon.PassTime);
        Assert.StartsWith(Waited, await smtpd.Ask("198.51.100.1"));
        Assert.Equal(0, daemon.Log.Count("backend"));
    }

    [Fact]
    public async Task Only_what_a_user_who_has_logged_in_sends_teaches_a_domain()
    {
        await Start("--learn-domains");

        await smtpd.Ask(Client, "recipient=a@stranger.example");
        await smtpd.Ask(Client, "recipient=a@no-login.example", "policy_context=submission");
        await smtpd.Ask(Client, "recipient=a@receipt.example", "sasl_username=bob", "sender=");
        await smtpd.Ask(Client, "recipient=a@Friend.example", "sasl_username=bob");

        await Wait.Until(async () => (await Learned()).Length > 0);
        Assert.Equal(["friend.example"], await Learned());

        async Task<string[]> Learned() => [.. (await daemon.Command("export", "domains")).Lines.Where(line => line[0] != '#')];
    }

    [Fact]
    public async Task Selective_greylisting_believes_only_the_confirmed_name_and_looks_none_up()
    {
        using var dns = new TestDns("");
        await Start("--selective", "--resolver", $"{dns.Endpoint}");

        Assert.Equal(Dunno, await smtpd.Ask(Client, "client_name=mx.example.com", "reverse_client_name=mx.example.com"));
        Assert.Equal(Deferred, await smtpd.Ask("198.51.100.1", "reverse_client_name=mx.example.com"));
        Assert.All(dns.Queries, query => Assert.Equal("TXT", query.Type));
    }

    [Fact]
    public async Task A_client_that_DNS_lists_block_is_refused_and_not_just_greylisted()
    {
        using var dns = new TestDns("1.2.0.192.list.example A 127.0.0.2\n2.0.0.127.list.example A 127.0.0.2");
        await Start("--dnsbl", "list.example", "--dnsbl-threshold", "1", "--refuse-550", "--resolver", $"{dns.Endpoint}");

        Assert.StartsWith("550 5.7.1 ", await smtpd.Ask(Client));
        Assert.Equal(Deferred, await smtpd.Ask("198.51.100.1"));
    }

    [Fact]
    public async Task Each_message_that_waited_gets_the_header_although_the_first_has_made_the_client_white()
    {
        await Start();
        await smtpd.Ask(Client);
        await smtpd.Ask(Client, "sender=cy@example.com");
        daemon.Time.Advance(TestDaemon.PassTime);

        Assert.StartsWith(Waited, await smtpd.Ask(Client));
        Assert.StartsWith(Waited, await smtpd.Ask(Client, "sender=cy@example.com"));
        Assert.Equal(Dunno, await smtpd.Ask(Client, "sender=cy@example.com"));
    }

    [Fact]
    public async Task Observing_defers_nobody_and_claims_no_delay()
    {
        await Start("--observe", "--blocklist", scratch.Write("block", "203.0.113.1"));

        Assert.Equal(Dunno, await smtpd.Ask(Client));
        Assert.Equal(Dunno, await smtpd.Ask("203.0.113.1"));
        daemon.Time.Advance(TestDaemon.PassTime);
        Assert.Equal(Dunno, await smtpd.Ask(Client));
        Assert.Equal(2, daemon.Log.Count(" would="));
    }

    [Fact]
    public async Task Blocklist_only_lets_strangers_in()
    {
        await Start("-b", "--blocklist", scratch.Write("block", "203.0.113.1"));

        Assert.Equal(Dunno, await smtpd.Ask(Client));
        Assert.StartsWith("DEFER_IF_PERMIT ", await smtpd.Ask("203.0.113.1"));
    }

    [Fact]
    public async Task A_white_client_stays_white_while_it_sends()
    {
        await Start("--whiteexp", "10d");
        await smtpd.Ask(Client);
        daemon.Time.Advance(TestDaemon.PassTime);
        await smtpd.Ask(Client);

        for (var week = 0; week < 3; week++)
        {
            daemon.Time.Advance(TimeSpan.FromDays(7));
            using var later = await Connect(daemon.Port);
            Assert.Equal(Dunno, await later.Ask(Client, $"sender=week{week}@example.net"));
        }
    }

    [Fact]
    public async Task A_client_s_text_reaches_no_action_and_forges_no_log_line()
    {
        string[] odd = ["helo_name=a\raction=OK b", "sender=\"x> admit\u2028\"@example.com", "client_name=a\rb.example"];
        await Start();

        Assert.Equal(Deferred, await smtpd.Ask(Client, odd));
        daemon.Time.Advance(TestDaemon.PassTime);
        Assert.Matches(@"^PREPEND X-Greylist: delayed 300 seconds by \S+ at mx\.example\.org; [\w ,:+]+$", await smtpd.Ask(Client, odd));
        Assert.Equal(2, daemon.Log.Count(@"from=<""x\x3e\x20admit\u2028""@example.com> to=<bob@example.org> helo=a\x0daction=OK\x20b "));
    }

    private async Task Start(params string[] flags)
    {
        daemon = await TestDaemon.Start([.. Flags, .. flags]);
        smtpd = await Connect(daemon.Port);
    }
}
