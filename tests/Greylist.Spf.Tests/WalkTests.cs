using static Greylist.Spf.Tests.Lab;

namespace Greylist.Spf.Tests;

public class WalkTests
{
    private static readonly string[] Others =
    [
        "example.com. A 192.0.2.10", "example.com. AAAA 2001:db8::10", "example.com. MX 10 mx.example.com.",
        "mx.example.com. A 198.51.100.25", "mx.example.com. AAAA 2001:db8:1::25", "alias.example. CNAME mx.example.com.",
        Txt("_spf.example.com", "ip4:203.0.113.0/24 -all"),
        Txt("half.example", "-ip4:192.0.2.0/25 ip4:192.0.2.0/24 -all"),
        Txt("open.example", "+all"),
        Txt("picky.example", "-exists:%{i}.bad.example ip4:203.0.113.1"),
        Txt("twice.example", "ip4:203.0.113.1"), Txt("twice.example", "ip4:203.0.113.2"),
    ];

    [Theory]
    [InlineData("ip4:192.0.2.77/24 IP6:2001:DB8::/48 -all", "192.0.2.0/24 2001:db8::/48")]
    [InlineData("-ip4:192.0.2.0 ~ip4:192.0.2.1 ?ip4:192.0.2.2 ip4:192.0.2.0/29", "192.0.2.3 192.0.2.4/30")]
    [InlineData("ip4:192.0.2.0/24 -ip4:192.0.2.5", "192.0.2.0/24")]
    [InlineData("include:half.example", "192.0.2.128/25")]
    [InlineData("include:half.example ip4:192.0.2.7", "192.0.2.7 192.0.2.128/25")]
    [InlineData("?include:half.example ip4:192.0.2.0/24", "192.0.2.0/25")]
    [InlineData("-include:open.example ip4:192.0.2.0/24", "")]
    [InlineData("-ip4:0.0.0.0/1 ip4:10.0.0.1 ip4:192.0.2.1", "192.0.2.1")]
    [InlineData("-all ip4:192.0.2.1", "")]
    [InlineData("redirect=_spf.example.com", "203.0.113.0/24")]
    [InlineData("redirect=_spf.example.com -ip4:203.0.113.0/25", "203.0.113.128/25")]
    [InlineData("redirect=_spf.example.com ?all", "")]
    [InlineData("a mx", "192.0.2.10 198.51.100.25 2001:db8::10 2001:db8:1::25")]
    [InlineData("a/24 mx//64", "192.0.2.0/24 198.51.100.25 2001:db8::10 2001:db8:1::/64")]
    [InlineData("a:alias.example/24//64", "198.51.100.0/24 2001:db8:1::/64")]
    [InlineData("include:_spf.%{d}", "203.0.113.0/24")]
    [InlineData("include:_spf.%{o2}", "203.0.113.0/24")]
    [InlineData("ip6:::ffff:192.0.2.1 -ip6:::fffe:0:0/96 ip6:::fffe:0:0/95", "")]
    public async Task Lists_exactly_what_passes(string terms, string expected)
    {
        using var lab = new Lab([Txt("example.com", terms), .. Others]);
        var walk = await lab.Walk();
        Assert.Equal(expected, walk.Addresses.ToString());
        Assert.Empty(walk.Notes);
    }

    [Theory]
    [InlineData("ip4:192.0.2.9-all", "'ip4:192.0.2.9-all' is not a valid term; skipped")]
    [InlineData(@"ip4:192.0.2.9\010evil", @"'ip4:192.0.2.9\x0aevil' holds a character that is not printable ASCII; skipped")]
    [InlineData("include:gone.example", "include:gone.example: gone.example does not exist; skipped")]
    [InlineData("include:twice.example",
        "include:twice.example: twice.example has 2 SPF records, where only one is allowed; skipped")]
    [InlineData("include:example.com", "include:example.com: leads back to example.com in a loop; skipped")]
    [InlineData("a a a a a a a a a a a", "needs 11 DNS look-ups, where RFC 7208 allows 10")]
    public async Task What_the_default_forgives_and_notes_is_an_error_when_strict(string mistake, string note)
    {
        using var lab = new Lab([Txt("example.com", $"{mistake} ip4:203.0.113.0/24"), .. Others]);
        var (forgiving, strict) = (await lab.Walk(), await lab.Walk(rules: SpfRules.Strict));
        Assert.Contains(Network.Parse("203.0.113.0/24"), forgiving.Addresses.Networks);
        Assert.False(forgiving.Addresses.Contains(Address.Parse("192.0.2.9")));
        Assert.Equal([new Note(NoteKind.Remark, note)], forgiving.Notes);
        Assert.False(strict.Addresses.Contains(Address.Parse("203.0.113.1")));
        Assert.True(strict.Has(NoteKind.Invalid));
    }

    [Fact]
    public async Task An_address_that_leaves_an_include_early_has_lookups_to_spare()
    {
        using var lab = new Lab(
        [
            Txt("example.com", "include:costly.example mx ip4:203.0.113.0/24"),
            Txt("costly.example", "-ip4:203.0.113.7" + string.Concat(Enumerable.Repeat(" -a:example.com", 9))), .. Others,
        ]);
        Assert.Equal("203.0.113.7", (await lab.Walk(rules: SpfRules.Strict)).Addresses.ToString());
    }

    [Fact]
    public async Task A_cycle_ends_and_a_diamond_is_walked_on_both_sides_for_one_query()
    {
        using var lab = new Lab(
            Txt("a.example", "include:b.example include:d.example"),
            Txt("b.example", "-ip4:192.0.2.4 ip4:192.0.2.2 include:c.example"),
            Txt("c.example", "ip4:192.0.2.4 include:b.example"),
            Txt("d.example", "include:c.example"));
        var walk = await lab.Walk("a.example");
        Assert.Equal("192.0.2.2 192.0.2.4", walk.Addresses.ToString());
        Assert.Equal(
            ["include:d.example", "include:c.example", "ip4:192.0.2.4"],
            walk.ChainTo(Address.Parse("192.0.2.4")).Select(step => step.Term));
        Assert.Equal(4, lab.Server.Queries.Count);
    }

    [Fact]
    public async Task An_endless_tree_stops_at_the_budget()
    {
        using var lab = new Lab(Txt("*.example.com", "ip4:192.0.2.1 include:l.%{d} include:r.%{d}"));
        var walk = await lab.Walk("top.example.com");
        Assert.Equal("192.0.2.1", walk.Addresses.ToString());
        Assert.Contains(
            walk.Notes,
            note => note.Kind == NoteKind.Invalid && note.Text.EndsWith("limit of 100 DNS look-ups", StringComparison.Ordinal));
        Assert.InRange(lab.Resolver.Status.Queries, 100, 201);
    }

    [Fact]
    public async Task A_huge_tree_is_refused()
    {
        var terms = string.Join(' ', Enumerable.Repeat("ip4:192.0.2.1", 2000));
        using var lab = new Lab(
            Txt("example.com", string.Join(' ', Enumerable.Repeat("include:big.example", 6))), Txt("big.example", terms));
        var walk = await lab.Walk();
        Assert.True(walk.Addresses.IsEmpty);
        Assert.Equal(
            [new Note(NoteKind.Refused, "refused: the tree is over the limit of 10000 terms and addresses")], walk.Notes);
    }

    [Fact]
    public async Task The_strings_of_a_record_are_joined_with_nothing_between()
    {
        using var lab = new Lab(
            """example.com. TXT "v=spf1 ip4:192.0.2.0" "/24 include:b.example -all" """,
            """example.com. TXT "v=spf10 ip4:10.0.0.1" """,
            Txt("b.example", "ip4:198.51.100.1"));
        Assert.Equal("192.0.2.0/24 198.51.100.1", (await lab.Walk()).Addresses.ToString());
    }

    [Theory]
    [InlineData("exists:%{i}._spf.example.com ~all", "")]
    [InlineData("ptr:example.com ?all", "")]
    [InlineData("include:%{ir}.example.com ip4:192.0.2.1", "192.0.2.1")]
    [InlineData("ip4:192.0.2.1 -ptr ip4:192.0.2.2", "192.0.2.1")]
    [InlineData("include:picky.example ip4:192.0.2.1", "192.0.2.1")]
    [InlineData("-include:picky.example ip4:203.0.113.0/31", "203.0.113.0")]
    public async Task A_term_that_depends_on_the_client_leaves_a_list_that_is_safe_but_incomplete(string terms, string expected)
    {
        using var lab = new Lab([Txt("example.com", terms), .. Others]);
        var walk = await lab.Walk();
        Assert.Equal(expected, walk.Addresses.ToString());
        Assert.Equal(NoteKind.Incomplete, Assert.Single(walk.Notes).Kind);
    }

    [Theory]
    [InlineData("ip4:192.0.2.1 +all", "192.0.2.1")]
    [InlineData("ip4:0.0.0.0/1 ip4:128.0.0.0/1", "")]
    [InlineData("ip4:10.0.0.0/11 ip4:10.0.0.0/12", "10.0.0.0/12")]
    [InlineData("ip6:2001:db8::/31 ip6:2001:db8::/32", "2001:db8::/32")]
    [InlineData("a/8//64", "2001:db8::/64")]
    [InlineData("exists:example.com", "")]
    [InlineData("include:open.example ip4:192.0.2.1", "192.0.2.1")]
    public async Task The_guard_drops_wide_terms(string terms, string expected)
    {
        using var lab = new Lab([Txt("example.com", terms), .. Others]);
        var walk = await lab.Walk();
        Assert.Equal(expected, walk.Addresses.ToString());
        Assert.True(walk.Has(NoteKind.Dropped));
        Assert.True((await lab.Walk(guard: WidthGuard.Off)).Addresses.Size > walk.Addresses.Size);
    }

    [Theory]
    [InlineData("ip4:#.0.0.0/12", 16, false)]
    [InlineData("ip4:#.0.0.0/12", 17, true)]
    [InlineData("ip6:2001:#::/32", 16, false)]
    [InlineData("ip6:2001:#::/32", 17, true)]
    public async Task The_guard_refuses_a_domain_that_covers_too_much_in_all(string pattern, int count, bool refused)
    {
        using var lab = new Lab(
            Txt("example.com", string.Join(' ', Enumerable.Range(1, count).Select(index => pattern.Replace("#", $"{index}")))));
        var walk = await lab.Walk();
        Assert.Equal((refused, refused), (walk.Has(NoteKind.Refused), walk.Addresses.IsEmpty));
    }

    [Theory]
    [InlineData("example.com", "TXT")]
    [InlineData("_spf.example.com", "TXT")]
    [InlineData("example.com", "A")]
    [InlineData("example.com", "MX")]
    [InlineData("mx.example.com", "AAAA")]
    public async Task A_failure_anywhere_in_the_tree_is_seen(string name, string type)
    {
        using var lab = new Lab([Txt("example.com", "include:_spf.example.com a mx"), .. Others]);
        lab.Server.Fail(name, type);
        var note = Assert.Single((await lab.Walk()).Notes);
        Assert.Equal(NoteKind.DnsFailure, note.Kind);
        Assert.EndsWith($"DNS failed for {type} {name}: {lab.Server.Endpoint} answered SERVFAIL", note.Text);
    }

    [Fact]
    public async Task Branches_and_hosts_do_not_wait_for_one_another()
    {
        using var lab = new Lab([Txt("example.com", "include:slow.example a mx include:_spf.example.com"),
            "example.com. MX 5 mx0.example.com.", .. Others]);
        foreach (var name in new[] { "slow.example", "mx0.example.com", "mx.example.com" })
            lab.Server.Drop(name);
        var walk = lab.Walk();
        // Three TXT, one MX, and A and AAAA for three hosts.
        await Wait.Until(() => lab.Server.Queries.Count == 10, () => string.Join('\n', lab.Server.Queries));
        Assert.False(walk.IsCompleted);
    }
}
