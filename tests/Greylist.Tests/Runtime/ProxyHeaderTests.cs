using System.Text;
using CsCheck;
using Greylist.Runtime;

namespace Greylist.Tests.Runtime;

public class ProxyHeaderTests
{
    private const string Signature = "0d0a0d0a000d0a515549540a";

    private static readonly Gen<Origin> Origins = Gen.OneOf(4, 16).SelectMany(size =>
        Gen.Select(
            Gen.Byte.Array[size], Gen.Int[0, 65535], (bytes, port) => new Endpoint(Address.FromBytes(bytes).Unmapped, port))
            .Array[2].Select(ends => new Origin(ends[0], ends[1])));

    [Fact]
    public void What_is_written_is_read_back_in_any_fragments_without_taking_a_byte_too_many()
    {
        foreach (var (origin, fragment) in Gen.Select(Origins, Gen.Int[1, 60]).Cases())
        {
            foreach (var header in (byte[][])[ProxyHeader.V1(origin), ProxyHeader.V2(origin)])
                Assert.Equal((origin, header.Length), Read([.. header, .. "EHLO x\r\n"u8], fragment));
        }
    }

    [Fact]
    public void A_damaged_header_is_read_or_refused_and_never_crashes()
    {
        var (read, refused) = (0, 0);
        foreach (var (origin, v1, edits) in Gen.Select(Origins, Gen.Bool, Gen.Select(Gen.Int[0, 200], Gen.Byte).Array[1, 3])
            .Cases(5000))
        {
            var header = v1 ? ProxyHeader.V1(origin) : ProxyHeader.V2(origin);
            foreach (var (place, octet) in edits)
                header[place % header.Length] = octet;
            try
            {
                Assert.InRange(Read([.. header, .. new byte[70_000]], int.MaxValue).Length, 8, ProxyHeader.Longest);
                read++;
            }
            catch (FormatException error)
            {
                Assert.DoesNotContain(error.Message, char.IsControl);
                refused++;
            }
        }
        Assert.True(read > 500 && refused > 500, $"{read} read, {refused} refused");
    }

    [Theory]
    [InlineData("2111000c" + "c0000201" + "c6336402" + "9c40" + "0019", "192.0.2.1:40000")]
    [InlineData("21110010" + "c0000201" + "c6336402" + "9c40" + "0019" + "04000100", "192.0.2.1:40000")]
    [InlineData(
        "21210024" + "00000000000000000000ffffc0000201" + "00000000000000000000ffffc6336402" + "9c40" + "0019",
        "192.0.2.1:40000")]
    [InlineData("2011000c" + "c0000201" + "c6336402" + "9c40" + "0019", null)]
    [InlineData("21000000", null)]
    public void Version_2_skips_extensions_unmaps_and_knows_health_checks(string hex, string client)
    {
        var header = Convert.FromHexString(Signature + hex);

        var (origin, length) = Read(header, 7);

        Assert.Equal((client, header.Length), (origin?.Client.ToString(), length));
    }

    [Theory]
    [InlineData("3111000c000000000000000000000000", "unknown version")]
    [InlineData("2121000c000000000000000000000000", "too short")]
    [InlineData("21110ff1", "longer than 4096")]
    public void A_bad_version_2_header_is_refused_with_its_cause(string hex, string cause) =>
        Assert.Contains(cause, Assert.Throws<FormatException>(() => Read(Convert.FromHexString(Signature + hex), 7)).Message);

    [Theory]
    [InlineData("TCP4 192.0.2.1 192.0.2.2 65536 25")]
    [InlineData("TCP4 192.0.2.1 192.0.2.2 +1 25")]
    [InlineData("TCP4 192.0.2 192.0.2.2 1 25")]
    [InlineData("TCP4 2001:db8::1 192.0.2.2 1 25")]
    [InlineData("TCP6 fe80::1%1 ::1 1 25")]
    [InlineData("TCP4  192.0.2.1 192.0.2.2 1 25")]
    [InlineData("UNKNOWN 0123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123")]
    public void A_bad_version_1_line_is_refused(string rest) =>
        Assert.Throws<FormatException>(() => Read(Encoding.ASCII.GetBytes($"PROXY {rest}\r\n"), 7));

    [Fact]
    public void A_client_of_another_family_than_the_listener_keeps_its_address() => Assert.Equal(
        "PROXY TCP6 2001:db8::1 :: 1 25\r\n"u8.ToArray(),
        ProxyHeader.V1(new Origin(Endpoint.Parse("[2001:db8::1]:1"), Endpoint.Parse("192.0.2.2:25"))));

    private static (Origin? Origin, int Length) Read(byte[] wire, int fragment)
    {
        var length = 0;
        while (ProxyHeader.Missing(wire.AsSpan(0, length)) is > 0 and var missing)
            length += Math.Min(missing, fragment);
        return (ProxyHeader.Parse(wire.AsSpan(0, length)), length);
    }
}
