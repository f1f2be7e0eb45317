using System.Text.Json;
using CsCheck;
using static Greylist.Net.Tests.Samples;

namespace Greylist.Net.Tests;

public class TableWriterTests
{
    [Fact]
    public void A_pf_table_reads_back_as_the_same_addresses() => Assert.All(
        CornerNetwork.Array[0, 10].Cases(200).Select(networks => AddressSet.Of(networks)),
        set => Assert.Equal(set, AddressTable.Read(Lines(Write(TableFormat.Pf, set)), TableSyntax.Pf, Assert.Fail)));

    [Fact]
    public void Json_has_a_list_for_each_family()
    {
        using var json = JsonDocument.Parse(Write(TableFormat.Json, Set("192.0.2.0/24 198.51.100.1")));
        Assert.Equal(
            """{"version":1,"name":"white","ipv4":["192.0.2.0/24","198.51.100.1"],"ipv6":[]}""",
            JsonSerializer.Serialize(json.RootElement));
    }

    [Theory]
    [InlineData("")]
    [InlineData("4a")]
    [InlineData("a; flush ruleset")]
    [InlineData("a23456789012345678901234567")]
    public void A_name_that_a_firewall_would_misread_is_refused(string name) =>
        Assert.Contains(
            "cannot name a set", Error(() => TableWriter.Write(TextWriter.Null, TableFormat.Nft, name, AddressSet.Empty)));

    private static string Write(TableFormat format, AddressSet addresses)
    {
        using var output = new StringWriter();
        TableWriter.Write(output, format, "white", addresses);
        return output.ToString();
    }
}
