using static Greylist.Spf.Tests.Lab;

namespace Greylist.Spf.Tests;

public class SenderCheckTests
{
    [Theory]
    [InlineData("ip4:192.0.2.0/24 -all", "192.0.2.7", true)]
    [InlineData("ip4:192.0.2.0/24 -all", "::ffff:192.0.2.7", true)]
    [InlineData("ip4:192.0.2.0/24 -all", "198.51.100.7", false)]
    [InlineData("ip6:2001:db8::/32", "2001:db8::25", true)]
    [InlineData("?ip4:192.0.2.0/24", "192.0.2.7", false)]
    [InlineData("nclude:other.example include:gone.example ip4:192.0.2.7", "192.0.2.7", true)]
    [InlineData("include:example.com ip4:192.0.2.7", "192.0.2.7", true)]
    public async Task Only_a_pass_counts_and_mistakes_are_forgiven(string terms, string client, bool passes)
    {
        using var lab = new Lab(Txt("example.com", terms));
        Assert.Equal(passes, await lab.Passes(client));
    }

    [Fact]
    public async Task The_helo_name_stands_for_the_null_sender()
    {
        using var lab = new Lab(Txt("mx.example.com", "ip4:192.0.2.7"));
        Assert.True(await lab.Passes("192.0.2.7", sender: "", helo: "MX.example.com."));
        Assert.False(await lab.Passes("192.0.2.7", sender: "ann@other.example", helo: "mx.example.com"));
    }

    [Fact]
    public async Task A_macro_record_is_evaluated_live()
    {
        using var lab = new Lab(
            Txt("example.com", "exists:%{i}._spf.example.com ~all"), "192.0.2.7._spf.example.com. A 127.0.0.2");
        Assert.True(await lab.Passes("192.0.2.7"));
        Assert.False(await lab.Passes("192.0.2.8"));
    }

    [Fact]
    public async Task A_record_that_is_made_for_one_client_may_say_all()
    {
        using var lab = new Lab(
            Txt("example.com", "include:%{ir}.%{v}.example.com -all"), Txt("7.2.0.192.in-addr.example.com", "+all"));
        Assert.True(await lab.Passes("192.0.2.7"));
        Assert.False(await lab.Passes("192.0.2.8"));
    }

    [Theory]
    [InlineData("out.example.com", "192.0.2.7", true)]
    [InlineData("out.example.com", "192.0.2.8", false)]
    [InlineData("notexample.com", "192.0.2.7", false)]
    public async Task A_ptr_record_needs_a_confirmed_name_inside_the_domain(string name, string forward, bool passes)
    {
        using var lab = new Lab(
            Txt("example.com", "ptr:example.com ?all"), $"7.2.0.192.in-addr.arpa. PTR {name}.", $"{name}. A {forward}");
        Assert.Equal(passes, await lab.Passes("192.0.2.7"));
    }

    [Theory]
    [InlineData("+all", "192.0.2.7")]
    [InlineData("ip4:0.0.0.0/1 ip4:128.0.0.0/1", "192.0.2.7")]
    [InlineData("ip4:192.0.0.0/11", "192.0.2.7")]
    [InlineData("ip6:2001:db8::/31", "2001:db8::25")]
    [InlineData("a:host.example.com/8", "192.0.2.7")]
    [InlineData("exists:host.example.com", "192.0.2.7")]
    [InlineData("exists:%{i}.any.example.com", "192.0.2.7")]
    [InlineData("exists:%{i}.any.example.com", "2001:db8::25")]
    [InlineData("exists:%{l}.any.example.com", "192.0.2.7")]
    [InlineData("include:open.example.com", "192.0.2.7")]
    [InlineData("redirect=open.example.com", "192.0.2.7")]
    public async Task A_record_that_covers_too_much_earns_no_trust(string terms, string client)
    {
        using var lab = new Lab(
            Txt("example.com", terms), Txt("open.example.com", "all"),
            "host.example.com. A 192.0.2.1", "*.any.example.com. A 127.0.0.2");
        Assert.False(await lab.Passes(client));
        Assert.True(await lab.Passes(client, guard: WidthGuard.Off));
    }

    [Theory]
    [InlineData(16, true)]
    [InlineData(17, false)]
    public async Task Many_terms_that_are_each_narrow_enough_are_measured_together(int count, bool passes)
    {
        var rest = string.Join(' ', Enumerable.Range(1, count - 1).Select(index => $"ip4:{10 + index}.0.0.0/12"));
        using var lab = new Lab(Txt("example.com", "ip4:10.0.0.0/12 include:rest.example.com"), Txt("rest.example.com", rest));
        Assert.Equal(passes, await lab.Passes("10.0.0.1"));
    }

    [Theory]
    [InlineData(30, true)]
    [InlineData(31, false)]
    public async Task The_budget_is_thirty_lookups(int depth, bool passes)
    {
        var chain = Enumerable.Range(0, depth).Select(level => Txt($"d{level}.example", $"include:d{level + 1}.example"));
        using var lab = new Lab([.. chain, Txt($"d{depth}.example", "ip4:192.0.2.7")]);
        Assert.Equal(passes, await lab.Passes("192.0.2.7", "ann@d0.example"));
    }

    [Fact]
    public async Task A_hostile_tree_costs_a_bounded_number_of_queries()
    {
        var terms = string.Join(' ', Enumerable.Range(0, 30).Select(index => $"mx:m{index}.example.com"));
        var hosts = Enumerable.Range(0, 600).Select(index => $"m{index / 20}.example.com. MX 1 h{index}.victim.example.");
        using var lab = new Lab([Txt("example.com", "ip4:192.0.2.7 " + terms), .. hosts]);
        Assert.False(await lab.Passes("192.0.2.7"));
        Assert.InRange(lab.Resolver.Status.Queries, 2, SpfRules.Live.MostQueries);
    }

    [Fact]
    public async Task A_sender_without_a_usable_domain_is_refused_without_a_query()
    {
        using var lab = new Lab();
        string[] senders =
        [
            "@", "ann@", "postmaster", "ann@[192.0.2.7]", "ann@.example.com", "ann@a..example", "ann@exa mple.com", "ann@\0.com",
            "ann@\ud800.com", $"ann@{new string('a', 64)}.com", new string('a', 100_000) + "@example.com", "",
        ];
        foreach (var sender in senders)
            Assert.False(await lab.Passes("192.0.2.7", sender, helo: "[192.0.2.7]"));
        Assert.Empty(lab.Server.Queries);
    }

    [Theory]
    [InlineData("j\u00f6rg")]
    [InlineData("\ud800")]
    [InlineData("..\r\n")]
    public async Task Odd_text_in_a_macro_only_fails_to_match(string text)
    {
        using var lab = new Lab(Txt("example.com", "exists:%{l}.example.com exists:%{L}.example.com a:%{h} ip4:192.0.2.7"));
        Assert.True(await lab.Passes("192.0.2.7", $"{text}@example.com", helo: text));
    }

    [Fact]
    public async Task A_failure_gives_false_only_to_clients_that_reach_it()
    {
        using var lab = new Lab(Txt("example.com", "ip4:192.0.2.7 include:down.example ip4:192.0.2.8"));
        lab.Server.Fail("down.example");
        Assert.True(await lab.Passes("192.0.2.7"));
        Assert.False(await lab.Passes("192.0.2.8"));
    }

    [Fact]
    public async Task Cancellation_ends_the_wait_for_a_silent_resolver()
    {
        using var lab = new Lab(Txt("example.com", "-ptr ip4:192.0.2.7"));
        using var cancellation = new CancellationTokenSource();
        lab.Server.Drop(type: "PTR");
        var check = new SenderCheck(lab.Resolver, WidthGuard.Default)
            .PassesAsync(Address.Parse("192.0.2.7"), "ann@example.com", "", cancellation.Token);
        await Wait.Until(() => lab.Server.Dropped > 0);
        await cancellation.CancelAsync();
        Assert.Null(await check.WaitAsync(Wait.Limit));
    }
}
