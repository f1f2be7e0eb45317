using System.Numerics;
using CsCheck;
using static Greylist.Net.Tests.Samples;

namespace Greylist.Net.Tests;

public class AddressSetTests
{
    [Theory]
    [InlineData("192.0.2.0/24 192.0.2.7", "192.0.2.0/24")]
    [InlineData("::1 192.0.2.128/25 192.0.2.0/25", "192.0.2.0/24 ::1")]
    [InlineData("192.0.2.1 192.0.2.2", "192.0.2.1 192.0.2.2")]
    [InlineData("0.0.0.0/1 128.0.0.0/1 255.255.255.255", "0.0.0.0/0")]
    public void Merges_and_sorts(string networks, string expected) => Assert.Equal(expected, Set(networks).ToString());

    [Fact]
    public void Counts_both_whole_families()
    {
        Assert.Equal((BigInteger.One << 128) + (BigInteger.One << 32), AddressSet.All.Size);
        Assert.True(AddressSet.All.Except(AddressSet.All).IsEmpty);
        Assert.Equal(("0.0.0.0/0", "::/0"), (AddressSet.All.OnlyV4.ToString(), AddressSet.All.OnlyV6.ToString()));
    }

    [Fact]
    public void Agrees_with_a_set_of_single_addresses() => Assert.All(CornerNetwork.Array[0, 8].Array[2].Cases(500), pair =>
    {
        var (left, right) = (AddressSet.Of(pair[0]), AddressSet.Of(pair[1]));
        var (inLeft, inRight) = (Members(pair[0]), Members(pair[1]));
        Same(inLeft.Union(inRight), left.Union(right));
        Same(inLeft.Except(inRight), left.Except(right));
        Same(inLeft.Intersect(inRight), left.Intersect(right));
    });

    private static List<Address> Members(IEnumerable<Network> networks) =>
        [.. Corners.Where(address => networks.Any(network => network.Contains(address)))];

    private static void Same(IEnumerable<Address> expected, AddressSet actual)
    {
        var rebuilt = AddressSet.Of(expected.Select(Network.Host));
        Assert.Equal(expected.Order(), Corners.Where(actual.Contains).Order());
        Assert.Equal(expected.Order(), Members([.. actual.Networks]).Order());
        Assert.Equal(expected.Count(), actual.Size);
        Assert.Equal((rebuilt, rebuilt.GetHashCode()), (actual, actual.GetHashCode()));
    }
}
