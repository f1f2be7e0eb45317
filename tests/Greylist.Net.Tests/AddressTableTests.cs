using CsCheck;
using static Greylist.Net.Tests.Samples;

namespace Greylist.Net.Tests;

public class AddressTableTests
{
    private static readonly Gen<(Network, bool)[]> Tables = Gen.Select(CornerNetwork, Gen.Bool).Array[0, 24];

    private readonly List<string> warnings = [];

    [Theory]
    [InlineData("192.0.2.1 192.0.2.9/29\t2001:db8::1 # all three", "192.0.2.1 192.0.2.8/29 2001:db8::1")]
    [InlineData("10/8\n172.16/12\n192.0.2/24", "10.0.0.0/8 172.16.0.0/12 192.0.2.0/24")]
    [InlineData("192.0.2.1 weight 5 192.0.2.3", "192.0.2.1 192.0.2.3")]
    [InlineData("!192.0.2.0/25\n192.0.2.0/24\n192.0.2.7", "192.0.2.7 192.0.2.128/25")]
    [InlineData("!192.0.2.1\n!!192.0.2.3", "192.0.2.3")]
    [InlineData("192.0.2.0 - 192.0.2.4\n192.0.2.8\u2013192.0.2.9", "192.0.2.0/30 192.0.2.4 192.0.2.8/31")]
    [InlineData("::ffff:192.0.2.0/120", "192.0.2.0/24")]
    [InlineData("192.0.2.1,192.0.2.3, 192.0.2.5,", "192.0.2.1 192.0.2.3 192.0.2.5")]
    [InlineData("::ffff:192.0.2.0 - ::ffff:192.0.2.3", "192.0.2.0/30")]
    public void Reads_pf_syntax(string text, string expected)
    {
        Assert.Equal(expected, Read(text).ToString());
        Assert.Empty(warnings);
    }

    [Theory]
    [InlineData("192.0.2.256", "is not an address or network")]
    [InlineData("192.0.2.9-all", "is not an address or network")]
    [InlineData("ann@example.com", "sender domains go in the domain list")]
    [InlineData("! 192.0.2.1", "must touch")]
    [InlineData("192.0.2.9 - 192.0.2.1", "does not run upwards")]
    [InlineData("192.0.2.9 - ::1", "one address family")]
    public void Names_the_line_and_the_cause(string line, string cause)
    {
        var message = Error(() => Read($"# list\n{line}"));
        Assert.StartsWith("list:2: ", message);
        Assert.Contains(cause, message);
    }

    [Fact]
    public void A_network_cannot_be_both_listed_and_excluded() =>
        Assert.Equal("list:2: 192.0.2.1 is listed here and excluded on line 1", Error(() => Read("!192.0.2.1\n192.0.2.1")));

    [Fact]
    public void Host_and_interface_names_get_a_warning()
    {
        Assert.Equal("192.0.2.1", Read("mail.example.com\nem0:network 192.0.2.1").ToString());
        Assert.Equal(["list:1", "list:2"], warnings.Select(warning => warning[..6]));
    }

    [Fact]
    public void A_blocklist_may_carry_remarks() => Assert.Equal(
        "192.0.2.0/24 198.51.100.1",
        Read("; header\n192.0.2.0/24 ; SBL1\n198.51.100.1 seen 10.0.0.1", TableSyntax.Blocklist).ToString());

    [Theory]
    [InlineData("192.0.2.7 12/3 spam run", TableSyntax.Blocklist, "192.0.2.7")]
    [InlineData("192.0.2.6 - 192.0.2.7 8/10", TableSyntax.SpamdSetup, "192.0.2.6/31")]
    [InlineData("10/8 172.16/12", TableSyntax.Blocklist, "10.0.0.0/8 172.16.0.0/12")]
    [InlineData("192.0.2.7 10/8", TableSyntax.Pf, "10.0.0.0/8 192.0.2.7")]
    public void A_date_or_a_score_in_a_remark_is_no_network(string line, TableSyntax syntax, string expected) =>
        Assert.Equal(expected, Read(line, syntax).ToString());

    [Theory]
    [InlineData("192.0.2.0 192.0.2.3", TableSyntax.SpamdSetup, "192.0.2.0/30")]
    [InlineData("192.0.2.0  -  192.0.2.3", TableSyntax.SpamdSetup, "192.0.2.0/30")]
    [InlineData("192.0.2.3 192.0.2.0", TableSyntax.SpamdSetup, "192.0.2.0 192.0.2.3")]
    [InlineData("192.0.2.0 192.0.2.3", TableSyntax.Blocklist, "192.0.2.0 192.0.2.3")]
    public void Only_for_spamd_setup_do_spaces_alone_make_a_range(string line, TableSyntax syntax, string expected) =>
        Assert.Equal(expected, Read(line, syntax).ToString());

    [Theory]
    [InlineData("!192.0.2.1 - 192.0.2.9")]
    [InlineData("192.0.2.1 - 192.0.2.999")]
    public void A_broken_range_is_not_taken_for_an_address_and_a_remark(string line) =>
        Assert.Contains("range", Error(() => Read(line, TableSyntax.Blocklist)));

    [Fact]
    public void For_spamd_setup_a_bad_line_is_only_a_warning()
    {
        Assert.Equal("192.0.2.1", Read("192.0.2.300\n192.0.2.1", TableSyntax.SpamdSetup).ToString());
        Assert.StartsWith("list:1: ", Assert.Single(warnings));
    }

    [Fact]
    public void The_longest_prefix_decides_in_any_order() => Assert.All(Tables.Cases(150), generated =>
    {
        var entries = generated.DistinctBy(entry => entry.Item1).Select(entry => (Network: entry.Item1, Excluded: entry.Item2))
            .ToList();
        var lines = Lines(string.Join('\n', entries.Select(entry => $"{(entry.Excluded ? "!" : "")}{entry.Network}")));
        var table = AddressTable.Read(lines, TableSyntax.Pf, Assert.Fail);
        foreach (var address in Corners)
        {
            var matches = entries.Where(entry => entry.Network.Contains(address)).OrderBy(entry => entry.Network.PrefixLength)
                .ToList();
            Assert.Equal(matches is [.., { Excluded: false }], table.Contains(address));
            Assert.Equal(
                matches is [.., var last] ? last.Network : null, AddressTable.Find(lines, TableSyntax.Pf, address)?.Network);
        }
    });

    [Fact]
    public void Any_text_gives_a_table_or_an_input_error() => Assert.All(
        Seeded.Soup("192.0.2.1", "10", ".", "/", "8", "::", "!", "-", " ", "\n", "#", ";", "weight", "em0", "\u00e9", "\u2003")
            .Cases(3000),
        text => Assert.All(
            Enum.GetValues<TableSyntax>(),
            syntax => Assert.True(Record.Exception(() => Read(text, syntax)) is null or InputException)));

    private AddressSet Read(string text, TableSyntax syntax = TableSyntax.Pf) =>
        AddressTable.Read(Lines(text), syntax, warnings.Add);
}
