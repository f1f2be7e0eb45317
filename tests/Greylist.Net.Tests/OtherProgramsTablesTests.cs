using System.IO.Compression;
using static Greylist.Net.Tests.Samples;

namespace Greylist.Net.Tests;

public sealed class OtherProgramsTablesTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("/* example.com */\n192.0.2.1 /* a # b */ ::1\n# not /* one\n192.0.2.3", "192.0.2.1 192.0.2.3 ::1")]
    [InlineData("192.0.2.1 /* gone:\n192.0.2.2\n*/ 192.0.2.3/* kept */", "192.0.2.1 192.0.2.3")]
    [InlineData("ip4:192.0.2.0/24\nIP6:2001:db8::/32 +ip4:198.51.100.1", "192.0.2.0/24 198.51.100.1 2001:db8::/32")]
    [InlineData("127.0.0.0/8, [::ffff:127.0.0.0]/104,[::1]/128 [2001:db8::1]", "127.0.0.0/8 ::1 2001:db8::1")]
    [InlineData("mynetworks = !192.0.2.0/25,\n  192.0.2.7, 192.0.2.0/24, !192.0.2.200", "192.0.2.128/25")]
    [InlineData(
        """
        {"cidr":"192.0.2.0/24","sblid":"SBL #1; x","rir":"arin"}
        {"cidr":"2001:db8::\/32"}
        {"type":"metadata","timestamp":1767322800,"size":90,"records":2,"terms":"https://lists.example.org/#terms"}
        """,
        "192.0.2.0/24 2001:db8::/32")]
    public void Each_kind_of_list_reads_them(string text, string expected) => Assert.All(
        Enum.GetValues<TableSyntax>(),
        syntax => Assert.Equal(expected, AddressTable.Read(Lines(text), syntax, Assert.Fail).ToString()));

    [Theory]
    [InlineData("/* lost\n192.0.2.1", "has no */")]
    [InlineData("{\"cidr\":\"192.0.2.0/2", "not a whole JSON object")]
    [InlineData("{\"asn\":64496}", "has no \"cidr\"")]
    [InlineData("{\"cidr\":\"192.0.2.0/33\"}", "is not an address or network")]
    [InlineData("-ip4:192.0.2.1", "is not an address or network")]
    [InlineData("mynetworks = 127.0.0.1 cidr:/etc/postfix/nets", "are not followed")]
    public void Names_the_line_and_the_cause(string text, string cause)
    {
        var message = Error(() => AddressTable.Read(Lines($"\n{text}"), TableSyntax.Pf, Assert.Fail));
        Assert.StartsWith("list:2: ", message);
        Assert.Contains(cause, message);
    }

    [Fact]
    public void A_domain_list_takes_the_same_comments_and_says_what_replaces_a_wildcard()
    {
        Assert.Equal(["a.example"], DomainList.Read(Lines("/* big\nones */ a.example")).Keys.Select(name => name.Value));
        Assert.Contains("write example.net, and each subdomain", Error(() => DomainList.Read(Lines("*.example.net"))));
    }

    [Fact]
    public void A_gzipped_file_is_read_whole_or_not_at_all()
    {
        var path = Pack("192.0.2.1\r\n192.0.2.0/24\r\n"u8.ToArray(), times: 1);
        Assert.Equal(["192.0.2.1", "192.0.2.0/24"], TextFile.Lines(path).Select(line => line.Text));
        Assert.Contains("use zcat", Error(() => Lines(File.ReadAllBytes(path))));

        File.WriteAllBytes(path, File.ReadAllBytes(path)[..^10]);
        Assert.EndsWith("the gzip data is cut short or damaged", Error(() => _ = TextFile.Lines(path).First()));
    }

    [Fact]
    public void Unpacking_has_a_bound()
    {
        var path = Pack(new byte[1 << 20], times: TextFile.MostUnpackedMegabytes + 1);
        Assert.EndsWith("unpacked, the file is larger than the limit of 256 MB", Error(() => _ = TextFile.Lines(path).First()));
    }

    [Fact]
    public void Any_text_gives_a_table_or_an_input_error() => Assert.All(
        Seeded.Soup(
            "192.0.2.1", "/24", "[", "]", "::1", "!", " ", ",", "\n", "\n ", "/*", "*/", "if ", "endif", " ok", " reject", " 550",
            "ip4:", "mynetworks=", "{", "}", "\"cidr\":", "\"", "\\ud800", "#", ".", "\u2003").Cases(3000),
        text => Assert.All(Enum.GetValues<TableSyntax>(), syntax => Assert.True(
            Record.Exception(() => AddressTable.Read(Lines(text), syntax, _ => { })) is null or InputException, text)));

    private string Pack(byte[] bytes, int times)
    {
        using var packed = new GZipStream(File.Create(scratch["list.gz"]), CompressionLevel.Fastest);
        for (var i = 0; i < times; i++)
            packed.Write(bytes);
        return scratch["list.gz"];
    }
}
