using System.Net;
using CsCheck;

namespace Greylist.Net.Tests;

public class AddressTests
{
    [Theory]
    [InlineData("192.0.2.1", "192.0.2.1")]
    [InlineData("2001:DB8:0:0::0001", "2001:db8::1")]
    [InlineData("::ffff:c000:201", "::ffff:192.0.2.1")]
    [InlineData("::", "::")]
    public void Prints_one_spelling(string text, string expected) => Assert.Equal(expected, Address.Parse(text).ToString());

    [Fact]
    public void Refuses_the_loose_forms_that_other_parsers_take()
    {
        string[] loose =
        [
            "", "1", "1.2.3", "1.2.3.4.5", "1.2.3.", "010.0.0.1", "0x7f.0.0.1", "256.0.0.1", "+1.2.3.4", " 1.2.3.4", "1.2.3.4\0",
            "1.2.3.4:25", "[::1]", "fe80::1%eth0", "::1/64", "::1\t", "::1\0", "::ffff:1.2.3", "::ffff:01.2.3.4", ":::",
            "\u0661.2.3.4",
        ];
        Assert.DoesNotContain(loose, text => Address.TryParse(text, out _));
    }

    [Theory]
    [InlineData("::ffff:192.0.2.1", "192.0.2.1")]
    [InlineData("1::ffff:c000:201", "1::ffff:c000:201")]
    [InlineData("::1", "::1")]
    public void Unmaps_only_mapped_addresses(string text, string expected) =>
        Assert.Equal(Address.Parse(expected), Address.Parse(text).Unmapped);

    [Fact]
    public void Sorts_by_family_and_then_by_value()
    {
        string[] sorted = ["9.0.0.0", "10.0.0.0", "255.255.255.255", "::", "::ffff:ffff:ffff:ffff", "0:0:0:1::", "ffff::"];
        Assert.Equal(sorted, sorted.Reverse().Select(Address.Parse).Order().Select(address => address.ToString()));
    }

    [Fact]
    public void Survives_text_bytes_and_IPAddress() => Assert.All(Samples.AnyAddress.Cases(), address =>
    {
        var bytes = new byte[16];
        Assert.Equal(address, Address.Parse(address.ToString()));
        Assert.Equal(address, Address.FromBytes(bytes.AsSpan(0, address.WriteBytes(bytes))));
        Assert.Equal(address, Address.From(address.ToIPAddress()));
    });

    [Fact]
    public void Whatever_it_takes_means_the_same_to_the_runtime()
    {
        var taken = Seeded.Soup("1", "0", "1.2.", "3.4", ".", ":", "::", "ff", "/", "%", "256").Cases(20_000)
            .Where(text => Address.TryParse(text, out _))
            .ToList();
        Assert.True(taken.Count > 100);
        Assert.All(taken, text => Assert.Equal(IPAddress.Parse(text), Address.Parse(text).ToIPAddress()));
    }

    [Theory]
    [InlineData("192.0.2.77/24", "192.0.2.0/24", "192.0.2.255")]
    [InlineData("192.0.2.77/32", "192.0.2.77", "192.0.2.77")]
    [InlineData("1.2.3.4/0", "0.0.0.0/0", "255.255.255.255")]
    [InlineData("1::1/0", "::/0", "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff")]
    public void A_network_loses_its_host_bits(string text, string printed, string last) =>
        Assert.Equal((printed, last), (Network.Parse(text).ToString(), Network.Parse(text).Last.ToString()));

    [Fact]
    public void A_network_needs_a_plain_length_that_fits() => Assert.DoesNotContain(
        ["1.2.3.4/", "1.2.3.4/33", "1.2.3.4/024", "1.2.3.4/-1", "1.2.3.4/8/8", "::/129", "/8", "1.2.3.4/99999999999"],
        text => Network.TryParse(text, out _));

    [Fact]
    public void A_network_holds_no_address_of_the_other_family()
    {
        Assert.False(Network.Parse("::/0").Contains(Address.Parse("192.0.2.1")));
        Assert.False(Network.Parse("0.0.0.0/0").Contains(Address.Parse("::1")));
    }

    [Fact]
    public void Blocks_cover_a_range_without_gap_and_none_could_be_joined() => Assert.All(
        Gen.Select(Samples.AnyAddress, Samples.AnyAddress).Cases().Where(
            ends => ends.Item1.IsV6 == ends.Item2.IsV6 && ends.Item1 <= ends.Item2),
        ends =>
        {
            var blocks = Network.Covering(ends.Item1, ends.Item2).ToList();
            Assert.Equal(ends, (blocks[0].First, blocks[^1].Last));
            foreach (var (left, right) in blocks.Zip(blocks.Skip(1)))
            {
                Assert.Equal(left.Last.Value + 1, right.First.Value);
                Assert.NotEqual(new Network(left.First, left.PrefixLength - 1), new Network(right.First, right.PrefixLength - 1));
            }
        });

    [Theory]
    [InlineData("192.0.2.1:25", "192.0.2.1:25")]
    [InlineData("192.0.2.1", "192.0.2.1:53")]
    [InlineData("[2001:db8::1]:25", "[2001:db8::1]:25")]
    [InlineData("[2001:db8::1]", "[2001:db8::1]:53")]
    [InlineData("2001:db8::1:25", "[2001:db8::1:25]:53")]
    public void An_endpoint_takes_the_default_port(string text, string expected) =>
        Assert.Equal(expected, Endpoint.Parse(text, defaultPort: 53).ToString());

    [Fact]
    public void An_endpoint_needs_an_address_and_a_port() => Assert.All(
        ["", ":25", "192.0.2.1", "192.0.2.1:", "192.0.2.1:65536", "192.0.2.1:x", "[::1", "[::1]25", "[]:25", "::1", "mx:25"],
        text => Assert.Throws<FormatException>(() => Endpoint.Parse(text)));

    [Fact]
    public void An_endpoint_survives_text_and_is_unmapped_from_a_socket() => Assert.All(
        Gen.Select(Samples.AnyAddress, Gen.Int[0, 65535], (address, port) => new Endpoint(address, port)).Cases(),
        endpoint =>
        {
            Assert.Equal(endpoint, Endpoint.Parse(endpoint.ToString()));
            var dualStack = new IPEndPoint(endpoint.Address.ToIPAddress().MapToIPv6(), endpoint.Port);
            Assert.Equal(endpoint with { Address = endpoint.Address.Unmapped }, Endpoint.From(dualStack));
        });
}
