using System.Numerics;

namespace Greylist.Net;

/// <summary>An immutable set of addresses of both families. An IPv4 range takes 8 bytes, an IPv6 range 32.</summary>
public sealed class AddressSet : IEquatable<AddressSet>
{
    private readonly RangeSet<uint> v4;
    private readonly RangeSet<UInt128> v6;

    private AddressSet(RangeSet<uint> v4, RangeSet<UInt128> v6) => (this.v4, this.v6) = (v4, v6);

    public static AddressSet Empty { get; } = Of();

    public static AddressSet All { get; } = Of(Network.Parse("0.0.0.0/0"), Network.Parse("::/0"));

    public bool IsEmpty => RangeCount == 0;

    public int RangeCount => v4.Ranges.Count + v6.Ranges.Count;

    /// <summary>How many addresses there are, in both families together.</summary>
    public BigInteger Size => v4.Size + v6.Size;

    public AddressSet OnlyV4 => new(v4, RangeSet<UInt128>.Empty);

    public AddressSet OnlyV6 => new(RangeSet<uint>.Empty, v6);

    /// <summary>The fewest networks that make up the set, sorted, IPv4 first.</summary>
    public IEnumerable<Network> Networks =>
        v4.Ranges.SelectMany(range => Network.Covering(Address.V4(range.First), Address.V4(range.Last)))
            .Concat(v6.Ranges.SelectMany(range => Network.Covering(Address.V6(range.First), Address.V6(range.Last))));

    public static AddressSet Of(params IEnumerable<Network> networks)
    {
        List<(uint, uint)> v4 = [];
        List<(UInt128, UInt128)> v6 = [];
        foreach (var network in networks)
        {
            if (network.IsV6)
                v6.Add((network.First.Value, network.Last.Value));
            else
                v4.Add(((uint)network.First.Value, (uint)network.Last.Value));
        }
        return new AddressSet(new(v4), new(v6));
    }

    public bool Contains(Address address) => address.IsV6 ? v6.Contains(address.Value) : v4.Contains((uint)address.Value);

    public AddressSet Union(AddressSet other) => new(v4.Union(other.v4), v6.Union(other.v6));

    public AddressSet Except(AddressSet other) => new(v4.Except(other.v4), v6.Except(other.v6));

    public AddressSet Intersect(AddressSet other) => new(v4.Intersect(other.v4), v6.Intersect(other.v6));

    public bool Equals(AddressSet? other) =>
        other is not null && v4.Ranges.SequenceEqual(other.v4.Ranges) && v6.Ranges.SequenceEqual(other.v6.Ranges);

    public override bool Equals(object? obj) => Equals(obj as AddressSet);

    public override int GetHashCode() => HashCode.Combine(RangeCount, v4.Ranges.FirstOrDefault(), v6.Ranges.FirstOrDefault());

    public override string ToString() => string.Join(' ', Networks);
}
