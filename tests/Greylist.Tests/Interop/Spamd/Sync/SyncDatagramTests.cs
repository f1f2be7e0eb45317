using System.Security.Cryptography;
using System.Text;
using CsCheck;
using Greylist.Interop.Spamd.Sync;
using Greylist.Policy;

namespace Greylist.Tests.Interop.Spamd.Sync;

public sealed class SyncDatagramTests
{
    internal const string WhiteVector =
        "0202003400000000 4afb9f4d1635096f5a85258c8169ed3031b52e1d 00000000 000200106553f10065836700c0000201 00000004";

    internal const string GreyVector =
        "0202007400000000 9d656b85680ec1a7a925dee9cdbc0a9d945be14f 00000000 000100506553f100c000020100100010000f"
        + "3c61406578616d706c652e6f72673e00 3c62406578616d706c652e6e65743e00 6d782e6578616d706c652e6f726700"
        + "000000000000000000000000000000 00000004";

    private const string WhiteItem = "000200106553f10065836700c0000201";
    private const string End = "00000004";

    private static readonly byte[] Key = SyncKey.Of("example key\n"u8);
    private static readonly Address Client = Address.Parse("192.0.2.1");
    private static readonly DateTimeOffset Then = DateTimeOffset.FromUnixTimeSeconds(1_700_000_000);
    private static readonly EntryMessage White = new(Client, EntryKind.White, DateTimeOffset.FromUnixTimeSeconds(1_703_110_400));
    private static readonly GreyMessage Grey = new(Client, "<a@example.org>", "<b@example.net>", "mx.example.org");

    internal static byte[] Bytes(string hex) => Convert.FromHexString(hex.Replace(" ", "", StringComparison.Ordinal));

    [Fact]
    public void The_key_is_the_files_hash_in_hexadecimal() =>
        Assert.Equal("959f10edd9763a3b03a8dc505a3051e2f2792426", Encoding.ASCII.GetString(Key));

    [Fact]
    public void Both_vectors_are_written_and_read_byte_for_byte()
    {
        foreach (var (vector, message) in new (string, SyncMessage)[] { (WhiteVector, White), (GreyVector, Grey) })
        {
            Assert.Equal(Bytes(vector), SyncDatagram.Write(message, 0, Then, Key));
            Assert.Equal([message], SyncDatagram.Parse(Bytes(vector), Key).Messages);
            Assert.Equal(SyncFault.WronglySigned, SyncDatagram.Parse(Bytes(vector), []).Fault);
        }
    }

    [Fact]
    public void A_changed_bit_or_a_missing_byte_drops_the_datagram_and_a_trailing_one_does_not()
    {
        var good = Bytes(GreyVector);
        for (var bit = 0; bit < good.Length * 8; bit++)
        {
            var changed = good.ToArray();
            changed[bit / 8] ^= (byte)(1 << (bit % 8));
            Assert.Empty(SyncDatagram.Parse(changed, Key).Messages);
            Assert.Equal(SyncFault.Malformed, SyncDatagram.Parse(good.AsSpan(0, bit / 8), Key).Fault);
        }
        Assert.Equal([Grey], SyncDatagram.Parse([.. good, 0xff], Key).Messages);
    }

    [Fact]
    public void A_datagram_may_hold_several_messages() => Assert.Equal(
        [White, White with { Kind = EntryKind.Trapped }, new GreyMessage(Client, "é", "", "h")],
        SyncDatagram.Parse(
            Signed($"{WhiteItem} 0003{WhiteItem[4..]} 000100176553f100c0000201 000200010002 e900 00 6800 {End}"), Key).Messages);

    [Theory]
    [InlineData("")]
    [InlineData(WhiteItem)]
    [InlineData(WhiteItem + "000400106553f10065836700c0000201" + End)]
    [InlineData("000200146553f10065836700c000020100000000" + End)]
    [InlineData("00010000" + End)]
    [InlineData("0001ffff" + End)]
    [InlineData("000100186553f100c0000201 000200020003 6100 6200 6300" + End)]
    [InlineData("000100186553f100c0000201 000000020002 6100 6200 6300" + End)]
    [InlineData("000100186553f100c0000201 000200020002 6161 6200 6300" + End)]
    [InlineData("000100186553f100c0000201 000200020002 0a00 6200 6300" + End)]
    [InlineData("000100186553f100c0000201 000200020002 6100 0000 6300" + End)]
    public void A_good_signature_does_not_excuse_a_bad_item(string items)
    {
        var (messages, fault) = SyncDatagram.Parse(Signed(items), Key);
        Assert.Equal((0, SyncFault.Malformed), (messages.Count, fault));
    }

    [Fact]
    public void What_spamd_could_not_take_is_not_written()
    {
        Assert.Equal(1396, SyncDatagram.Write(Grey with { Helo = new string('h', 1309) }, 0, Then, Key).Length);
        Assert.Null(SyncDatagram.Write(Grey with { Helo = new string('h', 1310) }, 0, Then, Key));
        Assert.Null(SyncDatagram.Write(Grey with { Helo = "a\nWHITE:192.0.2.2:x:2000000000" }, 0, Then, Key));
    }

    [Fact]
    public void Any_message_reads_back_and_no_damage_to_it_throws()
    {
        var text = Gen.String[Gen.Char["ab@<> .éЖ\t"], 0, 60];
        var cases = Gen.Select(Gen.UInt, text, text, text, Gen.Select(Gen.Int[0, 30], Gen.Byte).Array[1, 3]);
        foreach (var (client, from, to, helo, damage) in cases.Cases(3000))
        {
            var message = new GreyMessage(Address.V4(client), from, to, helo);
            var datagram = SyncDatagram.Write(message, client, Then, Key);
            Assert.Equal([message], SyncDatagram.Parse(datagram, Key).Messages);

            foreach (var (at, value) in damage)
                datagram[32 + at] = value;
            var texts = (SyncDatagram.ParseItems(datagram.AsSpan(32)) ?? []).OfType<GreyMessage>().Select(
                grey => grey.Sender + grey.Recipient + grey.Helo);
            Assert.DoesNotContain(texts, each => each.AsSpan().ContainsAny('\0', '\r', '\n'));
        }
    }

    private static byte[] Signed(string items)
    {
        byte[] datagram = [2, 2, 0, (byte)(32 + Bytes(items).Length), .. new byte[28], .. Bytes(items)];
        CryptographicOperations.HmacData(HashAlgorithmName.SHA1, Key, datagram).CopyTo(datagram, 8);
        return datagram;
    }
}
