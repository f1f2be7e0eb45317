using Greylist.Policy;

namespace Greylist.Tests.Policy;

public class NameTests
{
    [Theory]
    [InlineData("203.0.113.45", "203-0-113-45.isp.example")]
    [InlineData("203.0.113.45", "45.113.0.203.in.isp.example")]
    [InlineData("203.0.113.45", "static.45.113.0.203.clients.hoster.example")]
    [InlineData("203.0.113.45", "ec2-203-0-113-45.eu-west-1.compute.cloud.example")]
    [InlineData("203.0.113.45", "ip-203-000-113-045.isp.example")]
    [InlineData("203.0.113.45", "softbank203000113045.isp.example")]
    [InlineData("203.0.113.45", "045113000203.isp.example")]
    [InlineData("203.0.113.45", "h203011345.isp.example")]
    [InlineData("203.0.113.45", "pcb00712d.isp.example")]
    [InlineData("203.0.113.45", "cb-00-71-2d.isp.example")]
    [InlineData("203.0.113.45", "x2d7100cb.isp.example")]
    [InlineData("203.0.113.45", "n3405803821.isp.example")]
    [InlineData("203.0.113.45", "host45-113.isp.example")]
    [InlineData("203.0.113.45", "w045.z203000113.isp.example")]
    [InlineData("203.0.113.45", "ip45.isp.example")]
    [InlineData("203.0.113.45", "mail.203-0-113-45.isp.example")]
    [InlineData("203.0.113.45", "mail-203-0-113-45.isp.example")]
    [InlineData("203.0.113.45", "ppp7.isp.example")]
    [InlineData("203.0.113.45", "abc.adsl.isp.example")]
    [InlineData("203.0.113.45", "cpc1-town.cable.isp.example")]
    [InlineData("203.0.113.45", "dialup-a9.isp.example")]
    [InlineData("203.0.113.45", "abc.dynamic-pool.isp.example")]
    [InlineData("2001:db8:a:b::1f", "2001-db8-a-b--1f.isp.example")]
    [InlineData("2001:db8:a:b::1f", "p20010db8000a000b000000000000001f.isp.example")]
    [InlineData("2001:db8:a:b::1f", "f.1.0.0.0.0.0.0.0.0.0.0.0.0.0.0.b.0.0.0.a.0.0.0.8.b.d.0.1.0.0.2.ip6.isp.example")]
    [InlineData("2001:db8::1c2d:3e4f:5a6b:7c8d", "host-1c2d-3e4f-5a6b-7c8d.isp.example")]
    public void Providers_names_for_a_range_are_generic(string address, string name) =>
        Assert.True(GenericNames.IsGeneric(DomainName.Parse(name), Address.Parse(address)));

    [Theory]
    [InlineData("209.85.221.41", "mail-wr1-f41.google.com")]
    [InlineData("198.51.1.41", "mail-wr1-f41.google.com")]
    [InlineData("198.51.123.1", "o1.ptr123.sendgrid.net")]
    [InlineData("198.51.100.123", "o1.ptr123.sendgrid.net")]
    [InlineData("167.89.12.34", "o167-89-12-34.outbound-mail.sendgrid.net")]
    [InlineData("54.240.8.31", "a8-31.smtp-out.amazonses.com")]
    [InlineData("161.38.204.227", "m204-227.eu.mailgun.net")]
    [InlineData("40.107.243.65", "mail-dm6nam12on2065.outbound.protection.outlook.com")]
    [InlineData("2a00:1450:4864:20::42a", "mail-wr1-x42a.google.com")]
    [InlineData("203.0.113.2", "mx2.example.org")]
    [InlineData("203.0.113.45", "n45.grp.lists.example")]
    [InlineData("203.0.113.45", "liverpool.university.example")]
    [InlineData("203.0.113.45", "dynamics.company.example")]
    [InlineData("203.0.113.45", "mail.cable.example")]
    public void Servers_own_names_are_not(string address, string name) =>
        Assert.False(GenericNames.IsGeneric(DomainName.Parse(name), Address.Parse(address)));

    [Theory]
    [InlineData("mx.example.co.uk", "example.co.uk")]
    [InlineData("a.b.example.com", "example.com")]
    [InlineData("co.uk", "co.uk")]
    [InlineData("mx.example.unlisted", "example.unlisted")]
    [InlineData("mx.a.b.ck", "a.b.ck")]
    [InlineData("mx.www.ck", "www.ck")]
    [InlineData("mx.shop.公司.cn", "shop.xn--55qx5d.cn")]
    [InlineData("mx.ann.hosting.example", "ann.hosting.example")]
    public void A_registered_domain_follows_the_longest_rule(string name, string registered) => Assert.Equal(
        registered,
        new PublicSuffixes(["// rules", "", "com", "uk", "co.uk  trailing words", "*.ck", "!www.ck", "公司.cn", "hosting.example"])
            .RegisteredDomain(DomainName.Parse(name)));

    [FactNeeding("/usr/share/publicsuffix/public_suffix_list.dat")]
    public void The_systems_list_tells_strangers_from_relatives()
    {
        Assert.False(Related(PublicSuffixes.OfSystem, "a.co.uk", "b.co.uk"));
        Assert.True(Related(PublicSuffixes.OfSystem, "mx.a.co.uk", "out.a.co.uk"));
    }

    [Fact]
    public void Without_the_list_only_equal_names_are_related_and_check_says_so()
    {
        var missing = PublicSuffixes.Read(["/nonexistent/public_suffix_list.dat"]);

        Assert.True(Related(missing, "mx.example.com", "MX.example.com."));
        Assert.False(Related(missing, "mx.example.com", "out.example.com"));
        Assert.Contains("install the package publicsuffix", $"{Greylist.Monitoring.Checks.PolicyChecks.Suffixes(missing)}");
    }

    private static bool Related(PublicSuffixes suffixes, string one, string other) =>
        suffixes.AreRelated(DomainName.Parse(one), DomainName.Parse(other));
}
