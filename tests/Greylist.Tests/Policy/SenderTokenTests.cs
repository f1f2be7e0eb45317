using System.Buffers.Text;
using CsCheck;
using Greylist.Policy;

namespace Greylist.Tests.Policy;

public class SenderTokenTests
{
    [Theory]
    [InlineData("b-1001", "b-1002")]
    [InlineData("bounce.9", "bounce.10")]
    [InlineData("msg1001", "msg1002")]
    [InlineData("1001", "1002")]
    [InlineData("list-return-41-bob=example.org", "list-return-42-bob=example.org")]
    [InlineData("bounce-3f9a1c77", "bounce-deadbeef")]
    [InlineData("bounce_K3j9Xq2", "bounce_Zp7mW")]
    [InlineData("b-ZxQwErTyUiOpAsDf", "b-9sK-a_x7Lq")]
    [InlineData("0100018c-face-4e1b-9d2a-3f9a1c77b0de-000000", "0100018d-77c2-4aaa-beef-0c1d2e3f4a5b-000000")]
    [InlineData("ann+one", "ann+two")]
    [InlineData("ann.lee+one", "Ann.Lee")]
    [InlineData("prvs=ann=0123abcdef", "prvs=ann=0124fedcba")]
    [InlineData("prvs=ann=0123abcdef", "prvs=0124fedcba=ann")]
    [InlineData("prvs=b-1001=0123abcdef", "prvs=0124fedcba=b-1002")]
    [InlineData("SRS0=HHH=TT=example.com=b-1001", "SRS0=JJJ=TU=example.com=b-1002")]
    public async Task A_changed_token_does_not_restart_the_wait(string first, string retry)
    {
        await using var rig = new PolicyRig();
        await rig.Try("192.0.2.1", $"{first}@example.net");
        rig.Wait("4m");
        Assert.Equal("defer too-early", await rig.Try("192.0.2.1", $"{retry}@example.net"));
        rig.Wait("1m");

        Assert.Equal("admit ripe", await rig.Try("192.0.2.2", $"{retry}@example.net"));
        Assert.Empty(rig.Dns.Queries);
    }

    [Theory]
    [InlineData("ann", "cy")]
    [InlineData("user1", "user2")]
    [InlineData("ann+news", "cy+news")]
    [InlineData("ann-1001", "cy-1001")]
    [InlineData("1001-ann", "1001-cy")]
    [InlineData("list-41-ann", "list-41-cy")]
    [InlineData("abe", "ada")]
    [InlineData("ann.lee85", "ann.kim85")]
    [InlineData("prvs=ann=0123abcdef", "prvs=cy=0124fedcba")]
    [InlineData("prvs=0123abcdef=ann", "prvs=0123abcdef=cy")]
    public void Different_senders_keep_different_stems(string one, string other) =>
        Assert.NotEqual(new Mailbox($"{one}@example.net").Stem, new Mailbox($"{other}@example.net").Stem);

    [Theory]
    [InlineData("198.51.100.1", "b-1002@example.net", Sender.To)]
    [InlineData("192.0.2.1", "b-1002@example.com", Sender.To)]
    [InlineData("192.0.2.1", "b-1002@example.net", "carol@example.org")]
    [InlineData("192.0.2.1", "cy-1002@example.net", Sender.To)]
    public async Task All_but_the_token_must_come_again(string client, string sender, string recipient)
    {
        await using var rig = new PolicyRig();
        await rig.Try("192.0.2.1", "b-1001@example.net");
        rig.Wait("5m");

        Assert.Equal("defer first-attempt", await rig.Try(client, sender, recipient));
    }

    [Fact]
    public async Task A_changed_token_at_the_last_choice_MX_is_no_trap()
    {
        await using var rig = new PolicyRig();
        await rig.Try("192.0.2.1", "b-1001@example.net");

        var attempt = new Attempt(Address.Parse("198.51.100.1"), "mx.example.net", new("b-1002@example.net"), new(Sender.To));
        Assert.Equal("defer first-attempt", await rig.Try(attempt with { AtLowPriorityMx = true }));
    }

    [Fact]
    public void Any_counter_or_hash_leaves_the_same_stem()
    {
        var tokens = Gen.OneOf(
            Gen.UInt.Select(number => $"{number}"), Gen.UInt.Select(number => $"{number:X8}"), Gen.Guid.Select(id => $"{id}"),
            Gen.Byte.Array[18].Select(bytes => Base64Url.EncodeToString(bytes).Replace('-', 'x').Replace('_', 'y')));
        foreach (var (token, separator) in Gen.Select(tokens, Gen.Char["-_.=+"]).Cases(1000))
            Assert.Equal("news@example.net", new Mailbox($"news{separator}{token}@example.net").Stem);
    }

    [Fact]
    public void Any_text_has_a_stem_in_its_own_domain()
    {
        var parts = Gen.OneOf<string>("prvs=", "=", "+", "-", "\"", "@", "0123abcdef", "7", "ann", "İ", "😀", "srs0=");
        foreach (var local in parts.Array[0, 7].Select(each => string.Concat(each)).Cases(2000))
            Assert.EndsWith("@example.net", new Mailbox($"{local}@example.net").Stem);
    }
}
