using Greylist.Policy;

namespace Greylist.Tests.Policy;

public class TrapTests
{
    private const string Client = "192.0.2.1";
    private const string Lure = "lure@example.org";

    [Theory]
    [InlineData("24h")]
    [InlineData("2h", "--trapexp", "2h")]
    public async Task A_spamtrap_traps_for_a_time_that_further_hits_do_not_extend(string time, params string[] flags)
    {
        await using var rig = new PolicyRig("", flags);
        await rig.AddSpamtrap(Lure);
        await rig.Try(Client);
        rig.Wait("5m");

        Assert.Equal("defer spamtrap", await rig.Try(Client, to: "LURE@example.org"));
        Assert.Equal("defer trapped", await rig.Try(Client));
        rig.Time.Advance(Duration.Parse(time) - TimeSpan.FromSeconds(1));
        await rig.Try(Client, to: Lure);
        Assert.Equal("tarpit trapped", rig.Route(Client));
        rig.Wait("1s");
        Assert.Equal("converse unknown", rig.Route(Client));
    }

    [Theory]
    [InlineData("example.org", "bob@example.org", false)]
    [InlineData("example.org", "bob@mail.EXAMPLE.org", false)]
    [InlineData("example.org", "bob@notexample.org", true)]
    [InlineData("@example.org", "bob@mail.example.org", true)]
    [InlineData(".example.org", "bob@example.org", true)]
    [InlineData(".example.org", "bob@mail.example.org", false)]
    [InlineData("ann@example.org", "ann+news@example.org", false)]
    [InlineData("ann@example.org", "joann@example.org", true)]
    [InlineData("example.org", "Postmaster", false)]
    [InlineData("# nothing yet", "bob@example.net", false)]
    public async Task Allowed_domains_match_at_label_boundaries(string allowed, string recipient, bool traps)
    {
        await using var rig = new PolicyRig("", "--allowed-domains", "file:" + allowed, "--greylist-postmaster");

        Assert.Equal(traps ? "defer foreign-recipient" : "defer first-attempt", await rig.Try(Client, to: recipient));
        Assert.Equal(traps ? "tarpit trapped" : "converse unknown", rig.Route(Client));
    }

    [Fact]
    public async Task Known_clients_and_bounces_are_never_trapped()
    {
        await using var rig = new PolicyRig(
            """example.com. 300 IN TXT "v=spf1 ip4:192.0.2.3 -all" """,
            "--nospamd", "file:192.0.2.1", "--domains", "file:example.com");
        await rig.AddSpamtrap(Lure);
        await rig.Parts.Entries.DecideAsync(new Entry(EntryKind.White, "192.0.2.2", rig.Time.Now(), Entry.Never));

        Assert.Equal("admit nospamd", await rig.Try("192.0.2.1", to: Lure));
        Assert.Equal("admit white", await rig.Try("192.0.2.2", to: Lure));
        Assert.Equal("admit listed-domain", await rig.Try("192.0.2.3", to: Lure));
        Assert.Equal("defer first-attempt", await rig.Try("192.0.2.4", from: "", to: Lure, helo: "other.example.net"));
        Assert.Empty(rig.Parts.Entries.All(EntryKind.Trapped));
        Assert.Equal("defer spamtrap", await rig.Try("192.0.2.5", to: Lure));
    }

    [Fact]
    public async Task While_DNS_fails_a_listed_domain_s_client_is_not_trapped()
    {
        await using var rig = new PolicyRig("", "--domains", "file:example.com");
        await rig.AddSpamtrap(Lure);
        rig.Dns.Fail();

        Assert.Equal("defer first-attempt", await rig.Try(Client, to: Lure));
    }

    [Fact]
    public async Task The_low_priority_MX_traps_only_an_envelope_that_was_seen_nowhere()
    {
        await using var rig = new PolicyRig();
        await rig.Try(Client);

        Assert.Equal("defer too-early", await AtLastMx(Client, Sender.From));
        Assert.Equal("defer first-attempt", await AtLastMx("198.51.100.1", Sender.From));
        Assert.Equal("defer low-priority-mx", await AtLastMx("203.0.113.1", "other@example.com"));

        Task<string> AtLastMx(string client, string from) =>
            rig.Try(new Attempt(Address.Parse(client), "mx.example.com", new Mailbox(from), new Mailbox(Sender.To))
            {
                AtLowPriorityMx = true,
            });
    }

    [Fact]
    public async Task The_trapping_RCPT_looks_like_any_other_and_the_next_connection_gets_450_even_with_5()
    {
        await using var mx = await TestDaemon.Start("--listen", "0.0.0.0:{port}", "-M", "127.0.0.2", "-5", "-s", "0");
        using (var sender = await (await Sender.Connect(mx.Port, "127.20.0.1", to: "127.0.0.2")).Greeted())
            Assert.Equal(Sender.Greylisted, await sender.Mail());

        var refusal = await mx.AdvanceUntil(mx.Attempt("127.20.0.1"), TimeSpan.FromSeconds(1));

        Assert.StartsWith("450 Mail from 127.20.0.1 has reached a spamtrap", refusal);
        Assert.Equal(Sender.Greylisted, await mx.Attempt("127.21.0.1", from: "other@example.net"));
        Assert.Equal(1, mx.Log.Count("rule=low-priority-mx"));
    }
}
