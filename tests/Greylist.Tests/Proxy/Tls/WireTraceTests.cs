using CsCheck;
using Greylist.Proxy.Tls;

namespace Greylist.Tests.Proxy.Tls;

public class WireTraceTests
{
    private static readonly byte[] Hello = Message(1,
    [
        3, 3, .. new byte[32], 0, .. Vector([0x1a, 0x1a, 0x13, 0x01, 0xc0, 0x2f, 0xfe, 0xfe]), 1, 0,
        .. Vector(
        [
            0, 0, .. Vector(Vector([0, .. Vector([.. "mx\n a"u8])])),
            0, 16, .. Vector(Vector([4, .. "smtp"u8, 2, .. "h2"u8])),
            0, 10, .. Vector(Vector([0, 29])),
            0, 43, .. Vector([6, 0x2a, 0x2a, 3, 4, 3, 3]),
        ]),
    ]);

    private static readonly byte[] Flight =
    [
        .. Record(22, [.. Hello, .. Message(16, [1, 2, 3])]), .. Record(21, [1, 112]),
        .. Record(20, [1]), .. Record(22, new byte[40]),
    ];

    [Fact]
    public void Each_step_is_named_and_a_strangers_text_stays_one_field() => Assert.Equal(
        [
            @"client_hello versions=TLSv1.3,TLSv1.2 sni=mx\x0a\x20a alpn=smtp,h2 groups=x25519 "
                + "ciphers=TLS_AES_128_GCM_SHA256,TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256,0xfefe",
            "client_key_exchange", "alert unrecognized_name (warning)", "change_cipher_spec", "encrypted data (40 bytes)",
        ],
        Steps(Flight));

    [Fact]
    public void A_message_reads_the_same_however_it_is_cut_into_records()
    {
        for (var size = 1; size < Hello.Length; size++)
            Assert.Equal(Steps(Record(22, Hello)), Steps([.. Hello.Chunk(size).SelectMany(piece => Record(22, piece))]));
    }

    [Fact]
    public void Whatever_the_bytes_more_of_them_only_add_steps_that_are_safe_to_log()
    {
        var edits = Gen.Select(Gen.Int[0, Flight.Length - 1], Gen.OneOf(Gen.Byte, Gen.Byte[0, 24])).Array[0, 6];
        foreach (var (changes, cut) in Gen.Select(edits, Gen.Int[0, Flight.Length]).Cases(5000))
        {
            var bytes = Flight.ToArray();
            foreach (var (place, octet) in changes)
                bytes[place] = octet;

            var (whole, start) = (Steps(bytes), Steps(bytes[..cut]));

            Assert.Equal(start, whole.Take(start.Length));
            Assert.DoesNotContain(string.Concat(whole), char.IsControl);
        }
    }

    [Fact]
    public void A_flood_of_steps_or_ciphers_is_cut_short()
    {
        Assert.Equal(WireTrace.MostSteps, Steps(Record(22, new byte[16_000])).Length);
        Assert.Equal(
            WireTrace.MostSteps, Steps([.. Enumerable.Repeat(Record(20, [1]), 1000).SelectMany(record => record)]).Length);
        Assert.InRange(
            Steps(Record(22, Message(1, [3, 3, .. new byte[33], .. Vector(new byte[16_000]), 1, 0])))[0].Length, 100, 2000);
    }

    [Fact]
    public void A_hello_in_the_format_of_SSLv2_tells_its_version() =>
        Assert.Equal([0x0301], WireTrace.Parse([0x80, 0x2e, 1, 3, 1, 0]).Single().Offer.Versions);

    [Fact]
    public void A_hello_that_ends_early_is_malformed() =>
        Assert.Equal(["client_hello (malformed)"], Steps(Record(22, Message(1, [3, 3, 0]))));

    private static string[] Steps(byte[] bytes) => [.. WireTrace.Parse(bytes).Select(step => step.ToString())];

    private static byte[] Vector(byte[] body) => [(byte)(body.Length >> 8), (byte)body.Length, .. body];

    private static byte[] Message(byte type, byte[] body) => [type, 0, .. Vector(body)];

    private static byte[] Record(byte type, byte[] body) => [type, 3, 3, .. Vector(body)];
}
