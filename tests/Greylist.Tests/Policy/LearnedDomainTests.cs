using Greylist.Policy;

namespace Greylist.Tests.Policy;

public class LearnedDomainTests
{
    private const string Zone = """
        example.com. TXT "v=spf1 ip4:192.0.2.0/24 ip4:198.51.100.0/24 ip6:2001:db8::/48 -all"
        sub.example.com. TXT "v=spf1 include:example.com -all"
        all.example. TXT "v=spf1 +all"
        halves.example. TXT "v=spf1 ip4:0.0.0.0/1 ip4:128.0.0.0/1 -all"
        """;

    private const string Carol = "carol@example.org";
    private const string Lure = "lure@example.org";

    [Fact]
    public async Task A_domain_waits_once_and_then_its_own_hosts_do_not_but_earn_no_trust()
    {
        await using var rig = new PolicyRig(Zone, "--learn-domains");
        await PassByRetrying(rig);

        Assert.Equal("admit learned-domain", await rig.Try("198.51.100.1", "cy@Example.COM", Carol));
        Assert.Equal("admit learned-domain", await rig.Try("2001:db8::1", "", Carol, helo: "example.com"));
        Assert.Equal("converse unknown", rig.Route("198.51.100.1"));
        Assert.Equal("defer first-attempt", await rig.Try("203.0.113.9", to: Carol));
        Assert.Equal("defer first-attempt", await rig.Try("198.51.100.1", "cy@sub.example.com", Carol));
        var early = new Attempt(Address.Parse("198.51.100.2"), "mx.example.com", new(Sender.From), new(Carol));
        Assert.Equal("defer early-talker", await rig.Try(early with { SpokeEarly = true }));

        rig.Dns.Fail();
        rig.Wait("2d");
        Assert.Equal("defer first-attempt", await rig.Try("198.51.100.1", to: "dora@example.org"));
    }

    [Theory]
    [InlineData("203.0.113.9", "ann@example.com")]
    [InlineData("192.0.2.1", "ann@all.example")]
    [InlineData("192.0.2.1", "ann@halves.example")]
    [InlineData("192.0.2.1", "ann@no-record.example")]
    public async Task A_retry_without_a_pass_of_a_narrow_record_teaches_nothing(string client, string sender)
    {
        await using var rig = new PolicyRig(Zone, "--learn-domains");
        await PassByRetrying(rig, client, sender);

        Assert.NotEmpty(rig.Dns.Queries);
        Assert.Empty(Learned(rig));
    }

    [Fact]
    public async Task Without_the_setting_nothing_is_learned_used_or_asked()
    {
        await using var rig = new PolicyRig(Zone);
        await PassByRetrying(rig);
        rig.Parts.Domains.Teach("bob", new Mailbox(Sender.From));
        Assert.Empty(Learned(rig));

        await rig.Parts.Entries.DecideAsync(new Entry(EntryKind.Domain, "example.com", rig.Time.Now(), Entry.Never));
        Assert.Equal("defer first-attempt", await rig.Try("198.51.100.1", to: Carol));
        Assert.Empty(rig.Dns.Queries);
    }

    [Fact]
    public async Task The_retry_is_admitted_before_DNS_has_answered()
    {
        await using var rig = new PolicyRig(Zone, "--learn-domains");
        await rig.Try("192.0.2.1");
        Assert.Empty(rig.Dns.Queries);
        rig.Wait("5m");
        rig.Dns.Hold();

        Assert.Equal("admit ripe", await rig.Try("192.0.2.1").WaitAsync(Wait.Limit));
        Assert.Empty(Learned(rig));
        rig.Dns.Release();
        await Wait.Until(() => Learned(rig) is ["example.com"]);
    }

    [Fact]
    public async Task A_domain_lasts_for_whiteexp_after_its_last_use_which_a_forger_cannot_prolong()
    {
        await using var rig = new PolicyRig(Zone, "--learn-domains");
        await PassByRetrying(rig);
        for (var use = 0; use < 2; use++)
        {
            rig.Wait("35d");
            Assert.Equal("admit learned-domain", await rig.Try("198.51.100.1"));
        }
        rig.Wait("35d");
        await rig.Try("203.0.113.9");
        rig.Wait("1d");

        Assert.Equal("defer first-attempt", await rig.Try("198.51.100.1"));
    }

    [Fact]
    public async Task A_trap_that_its_own_host_springs_forgets_the_domain_until_it_passes_again()
    {
        await using var rig = new PolicyRig(Zone, "--learn-domains");
        await rig.AddSpamtrap(Lure);
        await PassByRetrying(rig);

        Assert.Equal("defer spamtrap", await rig.Try("203.0.113.9", to: Lure));
        Assert.Equal("admit learned-domain", await rig.Try("198.51.100.1", to: Carol));
        Assert.Equal("defer spamtrap", await rig.Try("198.51.100.1", to: Lure));
        Assert.Equal("tarpit trapped", rig.Route("198.51.100.1"));
        Assert.Contains(await rig.Parts.Store.ReadEntriesAsync(), entry => entry is { Kind: EntryKind.Domain, Deleted: true });
        Assert.Equal("defer first-attempt", await rig.Try("2001:db8::1", to: Carol));

        await PassByRetrying(rig, "2001:db8:0:1::1", to: "dora@example.org");
        Assert.Equal(["example.com"], Learned(rig));
    }

    [Fact]
    public async Task A_reply_does_not_wait_and_only_its_domain_is_kept()
    {
        await using var rig = new PolicyRig(Zone, "--learn-domains");
        foreach (var recipient in (string[])["Ann@Example.com", "postmaster", "root@localhost", "x@[192.0.2.1]", "x@a b.example"])
            rig.Parts.Domains.Teach("bob", new Mailbox(recipient));

        Assert.Equal("admit learned-domain", await rig.Try("192.0.2.1", "cy@example.com"));
        Assert.Equal("example.com", Assert.Single(await rig.Parts.Store.ReadEntriesAsync()).Name);
    }

    [Fact]
    public async Task One_account_teaches_and_renews_only_so_many_domains_a_day()
    {
        const int Most = OutgoingDomains.MostADayByOneAccount;
        await using var rig = new PolicyRig(Zone, "--learn-domains", "--whiteexp", "3d");
        for (var day = 1; day <= 5; day++, rig.Wait("1d"))
        {
            for (var i = 2 * Most * day; i > 0; i--)
                rig.Parts.Domains.Teach(i % 2 == 0 ? "bob" : "BOB", new Mailbox($"x@d{i}.example"));
            Assert.Equal(Most * Math.Min(day, 3), Learned(rig).Count);
        }

        rig.Parts.Domains.Teach("carol", new Mailbox(Sender.From));
        Assert.Contains("example.com", Learned(rig));
    }

    private static List<string> Learned(PolicyRig rig) =>
        [.. rig.Parts.Entries.All(EntryKind.Domain).Select(entry => entry.Name)];

    private static async Task PassByRetrying(
        PolicyRig rig, string client = "192.0.2.1", string from = Sender.From, string to = Sender.To)
    {
        await rig.Try(client, from, to);
        rig.Wait("5m");
        using var facts = rig.Parts.Greylister.Meet(Address.Parse(client));
        var retry = new Attempt(facts.Address, "mx.example.com", new(from), new(to));
        Assert.Equal(Rule.Ripe, (await rig.Parts.Greylister.JudgeAsync(retry, facts)).Rule);
        await facts.Learning;
    }
}
