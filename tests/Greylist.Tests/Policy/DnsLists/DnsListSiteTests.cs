using Greylist.Policy.DnsLists;

namespace Greylist.Tests.Policy.DnsLists;

public class DnsListSiteTests
{
    [Fact]
    public void A_value_of_postscreen_dnsbl_sites_is_read_as_it_is()
    {
        var sites = DnsListSite.ParseAll(
            "BL.example.org=127.0.0.[2..7;10]*3, b.example.net*2\r\n\twl.example.org=127.0.[0..255].[2;3]*-4 c.example.com.,");

        Assert.Equal(
            [("bl.example.org", 3), ("b.example.net", 2), ("wl.example.org", -4), ("c.example.com", 1)],
            sites.Select(site => (site.Zone.Value, site.Weight)));
        Assert.Equal(
            [2, 3, 4, 5, 6, 7, 10],
            Enumerable.Range(0, 256).Where(last => sites[0].Matches(Address.Parse($"127.0.0.{last}"))));
        Assert.False(sites[0].Matches(Address.Parse("127.0.1.2")));
        Assert.True(sites[2].Matches(Address.Parse("127.0.9.3")));
    }

    [Theory]
    [InlineData("=127.0.0.2", "zone")]
    [InlineData("localhost", "zone")]
    [InlineData("bl.example.org*", "weight")]
    [InlineData("bl.example.org*2=127.0.0.2", "weight")]
    [InlineData("bl.example.org*1001", "weight")]
    [InlineData("bl.example.org=127.0.0", "filter")]
    [InlineData("bl.example.org=127.0.0.2.", "filter")]
    [InlineData("bl.example.org=127.0.0.256", "filter")]
    [InlineData("bl.example.org=127.0.0.[9..2]", "filter")]
    [InlineData("bl.example.org=127.0.0.[2;]", "filter")]
    public void A_wrong_entry_is_refused_with_its_cause(string text, string part) =>
        Assert.Contains(part, Assert.Throws<FormatException>(() => DnsListSite.ParseAll(text)).Message);

    [Theory]
    [InlineData("abcdef.zen.dq.spamhaus.net", "zen.dq.spamhaus.net")]
    [InlineData("abcdefghijkl.dnsbl.httpbl.org", "dnsbl.httpbl.org")]
    [InlineData("sip.a1b2c3d4e5.lists.example", "sip.lists.example")]
    [InlineData("dnsbl = 0123456789abcdef.bl.example=127.0.0.[2..3]*2", "dnsbl = bl.example=127.0.0.[2..3]*2")]
    [InlineData("zen.dq.spamhaus.net b.barracudacentral.org dnsbl-1.uceprotect.net=127.0.0.2", null)]
    public void A_key_is_left_out(string text, string shown) => Assert.Equal(shown ?? text, DnsListSite.WithoutKeys(text));

    [Fact]
    public void Any_text_is_read_or_refused_and_no_refusal_holds_the_key()
    {
        const string Key = "k3yk3yk3yk3y";
        var soup = Seeded.Soup("=", "*", "-", "127.0.0.", ".", "..", "[", "]", ";", "2", "300", "=127.0.0.[2..4]", " b.example");

        var errors = soup.Cases(3000).Select(rest => Record.Exception(() => DnsListSite.ParseAll($"{Key}.bl.example{rest}"))).ToList();

        Assert.Contains(null, errors);
        Assert.Contains(errors, error => error is not null);
        Assert.All(errors.OfType<Exception>(), error => Assert.DoesNotContain(Key, Assert.IsType<FormatException>(error).Message));
    }
}
