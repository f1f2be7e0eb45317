using System.Text;
using CsCheck;

namespace Greylist.Net.Tests;

internal static class Samples
{
    public static Gen<Address> AnyAddress { get; } = Gen.OneOf<Address>(
        Gen.UInt.Uniform.Select(Address.V4),
        Gen.OneOf<byte>(0, 0, 0, 1, 0x2a, 0xff).Array[16].Select(bytes => Address.FromBytes(bytes)));

    /// <summary>Few enough addresses to try them all, at both ends of both families, where arithmetic overflows.</summary>
    public static Address[] Corners { get; } =
    [
        .. Enumerable.Range(0, 32).SelectMany(offset => new[]
        {
            Address.V4((uint)offset), Address.V4(uint.MaxValue - (uint)offset),
            Address.V6((uint)offset), Address.V6(UInt128.MaxValue - (uint)offset),
        }),
    ];

    public static Gen<Network> CornerNetwork { get; } =
        Gen.Select(Gen.OneOf(Corners), Gen.Int[0, 5], (address, hostBits) => new Network(address, address.Bits - hostBits));

    public static AddressSet Set(string networks) =>
        AddressSet.Of(networks.Split(' ', StringSplitOptions.RemoveEmptyEntries).Select(Network.Parse));

    public static List<SourceLine> Lines(string text) => Lines(Encoding.UTF8.GetBytes(text));

    public static List<SourceLine> Lines(byte[] bytes) => [.. TextFile.Lines(new MemoryStream(bytes), "list")];

    public static string Error(Action action) => Assert.Throws<InputException>(action).Message;
}
