using CsCheck;
using static Greylist.Net.Tests.Samples;

namespace Greylist.Net.Tests;

public class AccessTableTests
{
    [Theory]
    [InlineData("192.0.2.0/24 reject", "", "192.0.2.0/24")]
    [InlineData("192.0.2.7 permit", "192.0.2.7", "")]
    [InlineData("192.0.2.0/25 Ok\n192.0.2.0/24\tREJECT go away; now", "192.0.2.0/25", "192.0.2.128/25")]
    [InlineData("192.0.2.0/24 554 5.7.1 see 10.0.0.1\n192.0.2.7 OK", "", "192.0.2.0/24")]
    [InlineData("192.0.2.0/25 dunno\n192.0.2.0/24 450\n192.0.2.0/23 permit", "192.0.3.0/24", "192.0.2.128/25")]
    [InlineData("!128.0.0.0/1 defer\n[2001:db8::]/32 permit", "2001:db8::/32", "0.0.0.0/1")]
    [InlineData(
        "if 192.0.2.0/24\n  IF !192.0.2.0/25\n  0.0.0.0/0 ok\n  endif\n0.0.0.0/0 reject\nendif",
        "192.0.2.128/25", "192.0.2.0/25")]
    [InlineData("192.0.2.1\n# why\n  permit\n192.0.2.2 reject ask\n\t192.0.2.9 for help", "192.0.2.1", "192.0.2.2")]
    [InlineData("192.0.2.0 - 192.0.2.3 permit", "192.0.2.0/30", "")]
    public void One_file_serves_as_both_lists(string text, string permitted, string rejected)
    {
        Assert.Equal(permitted, Read(text, TableSyntax.Pf));
        Assert.Equal(permitted, Read(text, TableSyntax.SpamdSetupWhite));
        Assert.Equal(rejected, Read(text, TableSyntax.Blocklist));
        Assert.Equal(rejected, Read(text, TableSyntax.SpamdSetup));
    }

    [Theory]
    [InlineData("192.0.2.1 HOLD for review", "the action 'HOLD' cannot be honoured")]
    [InlineData("192.0.2.1 discard", "the action 'discard' cannot be honoured")]
    [InlineData("192.0.2.1 permit_mynetworks, reject", "the action 'permit_mynetworks' cannot be honoured")]
    [InlineData("192.0.2.1 premit\n192.0.2.0/24 reject", "the action 'premit' cannot be honoured")]
    [InlineData("192.0.2.1 rejcet go away\n192.0.2.0/24 OK", "the action 'rejcet' cannot be honoured")]
    [InlineData("192.0.2 OK", "write 192.0.2.0/24")]
    [InlineData("10 REJECT", "write 10.0.0.0/8")]
    [InlineData(".example.com REJECT", "is a name")]
    [InlineData("if 192.0.2.0/24\n192.0.2.1 OK", "has no 'endif'")]
    [InlineData("if example.com", "one address or network")]
    [InlineData("endif", "has no 'if'")]
    public void What_cannot_be_honoured_names_its_line(string text, string cause) =>
        Assert.All([TableSyntax.Pf, TableSyntax.Blocklist], syntax =>
        {
            var message = Error(() => AddressTable.Read(Lines($"# access\n{text}"), syntax, _ => { }));
            Assert.StartsWith("list:2: ", message);
            Assert.Contains(cause, message);
        });

    [Theory]
    [InlineData("192.0.2.1 450 reports\n192.0.2.3 12 reports\n192.0.2.5 spammer")]
    [InlineData("192.0.2.1 info stealer\n192.0.2.3 rejected twice\n192.0.2.5 GET /* HTTP")]
    [InlineData("192.0.2.1 reject\n192.0.2.3\n192.0.2.4/31 seen today\n!192.0.2.4")]
    public void Remarks_and_plain_lines_still_block(string text) =>
        Assert.Equal("192.0.2.1 192.0.2.3 192.0.2.5", Read(text, TableSyntax.Blocklist));

    [Fact]
    public void A_network_with_host_bits_is_skipped_as_Postfix_does()
    {
        List<string> warnings = [];
        Assert.True(AddressTable.Read(Lines("10.0.0.1/8 reject"), TableSyntax.Blocklist, warnings.Add).IsEmpty);
        Assert.Equal(["list:1: '10.0.0.1/8' is skipped, as Postfix skips it: write 10.0.0.0/8"], warnings);
    }

    [Fact]
    public void Reject_excludes_and_dunno_only_leaves_out() => Assert.Equal(
        "192.0.2.128/26 198.51.100.1",
        AddressTable.ReadExcluded(Lines("192.0.2.0/25 ok\n192.0.2.192/26 dunno\n192.0.2.0/24 reject\n!198.51.100.1")).ToString());

    [FactNeeding("postmap")]
    [Trait("Speed", "Slow")]
    public async Task Every_address_gets_the_verdict_of_postmap()
    {
        var pattern = Gen.Select(Gen.Int[0, 9], CornerNetwork, (dice, network) => $"{(dice == 0 ? "!" : "")}{network}");
        var anyAction = Gen.OneOf<string>("permit", "OK", "reject", "DUNNO", "550 no");
        var rule = Gen.Select(pattern, anyAction, (matched, action) => $"{matched} {action}\n");
        var block = Gen.Select(pattern, rule.Array[1, 4], (p, rules) => $"if {p}\n{string.Concat(rules)}endif\n");
        using var scratch = new Scratch();
        scratch.Write("main.cf", "");
        File.SetLastWriteTimeUtc(scratch["main.cf"], DateTime.UnixEpoch);
        foreach (var text in Gen.OneOf(rule, rule, rule, block).Array[5, 30].Select(rules => string.Concat(rules)).Cases(25))
        {
            var table = $"cidr:{scratch.Write("access", text)}";
            var answers = await Child.Feed(string.Join('\n', Corners) + "\n", "postmap", "-c", scratch.Folder, "-q", "-", table);
            Assert.Equal("", answers.Error);
            var actions = answers.Lines.Select(line => line.Split('\t'))
                .ToDictionary(pair => Address.Parse(pair[0]), pair => pair[1]);
            Compare(TableSyntax.Pf, "permit", "OK");
            Compare(TableSyntax.Blocklist, "reject", "550 no");

            void Compare(TableSyntax syntax, params string[] listing)
            {
                var lines = Lines(text);
                var expected = Corners.Where(address => listing.Contains(actions.GetValueOrDefault(address))).ToList();
                Assert.Equal(expected, Corners.Where(AddressTable.Read(lines, syntax, Assert.Fail).Contains));
                Assert.Equal(
                    expected, Corners.Where(address => AddressTable.Find(lines, syntax, address) is { Excluded: false }));
                Assert.All(
                    expected, address => Assert.EndsWith(actions[address], AddressTable.Find(lines, syntax, address)?.Line.Text));
            }
        }
    }

    private static string Read(string text, TableSyntax syntax) => AddressTable.Read(Lines(text), syntax, Assert.Fail).ToString();
}
