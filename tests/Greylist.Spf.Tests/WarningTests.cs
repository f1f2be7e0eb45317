namespace Greylist.Spf.Tests;

public class WarningTests : CommandTest
{
    [Fact]
    public async Task A_record_that_its_mistakes_leave_empty_is_named_with_its_terms()
    {
        Dns.Replace("""
            typo.example. TXT "v=spf1 ipv4:192.0.2.0/24 -all"
            equals.example. TXT "v=spf1 ip4=192.0.2.0/24 -all"
            gone.example. TXT "v=spf1 include:nowhere.example -all"
            outer.example. TXT "v=spf1 ip4:198.51.100.1 include:typo.example -all"
            partly.example. TXT "v=spf1 ipv4:192.0.2.0/24 ip4:198.51.100.3 -all"
            parked.example. TXT "v=spf1 -all"
            """);
        var outcome = await Spfwalk([.. "typo equals gone outer partly parked".Split(' ').Select(name => $"{name}.example")]);

        Assert.Equal(["198.51.100.1", "198.51.100.3"], outcome.Succeeded().Lines);
        Assert.Collection(
            outcome.Error.Split('\n', StringSplitOptions.RemoveEmptyEntries),
            line => Assert.Contains("equals.example: 'ip4=192.0.2.0/24' has = in place of a colon", line),
            line => Assert.Contains("gone.example: include:nowhere.example: ", line),
            line => Assert.Contains("outer.example: include:typo.example: 'ipv4:192.0.2.0/24'", line),
            line => Assert.Equal(
                "spfwalk: typo.example: 'ipv4:192.0.2.0/24' is not a valid term; skipped", line));
    }

    [Fact]
    public async Task A_private_range_is_named_with_its_term_until_it_is_excluded()
    {
        Dns.Replace("""
            a.example. TXT "v=spf1 -ip4:192.168.0.0/16 ip4:192.168.1.0/24 ip4:192.0.2.1 a include:b.example -all"
            a.example. A 127.0.0.1
            b.example. TXT "v=spf1 ip4:10.1.0.0/16 ip6:fd00::/48"
            """);
        var outcome = (await Spfwalk("a.example")).Succeeded();

        Assert.Collection(
            outcome.Error.Split('\n', StringSplitOptions.RemoveEmptyEntries),
            line => Assert.StartsWith("spfwalk: a.example: a: lists 127.0.0.1, which is private or loopback", line),
            line => Assert.Contains("a.example: ip4:10.1.0.0/16 in b.example: lists 10.1.0.0/16", line),
            line => Assert.Contains("write !fd00::/48 in a --local file", line));
        var local = Folder.Write("local", "!127.0.0.1\n10.0.0.0/8 reject\n!fd00::/48");
        Assert.Equal(new Outcome(0, "192.0.2.1\n", ""), await Spfwalk("a.example", "--local", local));
    }

    [Fact]
    public async Task Each_run_leaves_word_of_how_it_went()
    {
        (await Refresh()).Succeeded();
        Assert.Null(RefreshReport.Load(TablePath).Fault);

        Dns.Fail("_spf.a.example");
        await Refresh();
        var stale = RefreshReport.Load(TablePath);
        Assert.Matches("^1 of 2 domains did not resolve, and stale .*DNS failed for TXT _spf.a.example", stale.Fault);
        Assert.True(stale.StaleFrom < stale.FailingSince);

        var local = Folder.Write("local", "\n192.0.2.300");
        Assert.Equal(2, (await Refresh("--local", local)).ExitCode);
        var refused = RefreshReport.Load(TablePath);
        Assert.StartsWith($"{local}:2: ", refused.Fault);
        Assert.Equal((stale.FailingSince, stale.StaleFrom, local), (refused.FailingSince, refused.StaleFrom, refused.Local[0]));

        Dns.Heal();
        await Refresh("--diff");
        Assert.NotNull(RefreshReport.Load(TablePath).Fault);
        (await Refresh()).Succeeded();
        Assert.True(RefreshReport.Load(TablePath) is { Fault: null, FailingSince: null, StaleFrom: null });
    }
}
