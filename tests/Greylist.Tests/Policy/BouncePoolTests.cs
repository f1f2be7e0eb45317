namespace Greylist.Tests.Policy;

public class BouncePoolTests
{
    private const string Zone = """
        out1.example.com. A 192.0.2.10
        out2.example.com. A 198.51.100.10
        out3.eu.example.com. AAAA 2001:db8::10
        spf.example.com. TXT "v=spf1 ip4:198.51.100.10 -all"
        out.example.net. A 198.51.100.10
        one.co.uk. A 192.0.2.10
        other.co.uk. A 198.51.100.10
        dsl-192-0-2-10.example.net. A 192.0.2.10
        dsl-198-51-100-10.example.net. A 198.51.100.10
        """;

    [Theory]
    [InlineData("out1.example.com", "198.51.100.10", "out2.example.com", "admit ripe-in-pool")]
    [InlineData("OUT1.example.com.", "2001:db8::10", "out3.eu.example.com", "admit ripe-in-pool")]
    [InlineData("out1.example.com", "198.51.100.10", "spf.example.com", "admit ripe-in-pool")]
    [InlineData("out1.example.com", "203.0.113.9", "out2.example.com", "defer first-attempt")]
    [InlineData("forged.example.com", "198.51.100.10", "out2.example.com", "defer first-attempt")]
    [InlineData("out1.example.com", "198.51.100.10", "out.example.net", "defer first-attempt")]
    [InlineData("one.co.uk", "198.51.100.10", "other.co.uk", "defer first-attempt")]
    [InlineData("dsl-192-0-2-10.example.net", "198.51.100.10", "dsl-198-51-100-10.example.net", "defer first-attempt")]
    public async Task A_bounce_may_be_retried_by_another_host_whose_HELO_name_proves_the_same_organisation(
        string firstHelo, string client, string helo, string verdict)
    {
        await using var rig = new PolicyRig(Zone);
        await rig.Try("192.0.2.10", "", helo: firstHelo);
        Assert.Empty(rig.Dns.Queries);
        rig.Wait("5m");

        Assert.Equal(verdict, await rig.Try(client, "", helo: helo));
    }
}
