using System.Text;
using static Greylist.Net.Tests.Samples;

namespace Greylist.Net.Tests;

public class DomainNameTests
{
    [Theory]
    [InlineData("Example.COM.", "example.com")]
    [InlineData("_spf.example.com", "_spf.example.com")]
    [InlineData("B\u00dcCHER.example", "xn--bcher-kva.example")]
    [InlineData("_spf.b\u00fccher.example.", "_spf.xn--bcher-kva.example")]
    [InlineData("\u4f8b\u3048\u3002\u30c6\u30b9\u30c8", "xn--r8jz45g.xn--zckzah")]
    [InlineData("\u092d\u093e\u0930\u0924.example", "xn--h2brj9c.example")]
    public void Has_one_spelling(string text, string expected) => Assert.Equal(expected, DomainName.Parse(text).Value);

    [Fact]
    public void Refuses_what_is_no_name()
    {
        string[] bad =
        [
            "", ".", ".example", "a..example", "example..", "a b.example", "192.0.2.1", "[::1]", "a@example.com",
            "\ud800.example",
            new string('a', 64) + ".example", string.Join('.', Enumerable.Repeat("a", 128)),
        ];
        Assert.DoesNotContain(bad, text => DomainName.TryParse(text, out _));
    }

    [Theory]
    [InlineData("bu\u0308cher.example")]
    [InlineData("exam\u00adple.com")]
    [InlineData("\u200eexample.com")]
    [InlineData("\u201cexample.com\u201d")]
    [InlineData("\uff45xample.com")]
    [InlineData("b\ufffdcher.example")]
    public void A_name_that_only_looks_right_is_not_read_as_another(string text) =>
        Assert.False(DomainName.TryParse(text, out _));

    [Theory]
    [InlineData("example.com", true)]
    [InlineData("a.b.example.com", true)]
    [InlineData("notexample.com", false)]
    [InlineData("com", false)]
    public void Lies_within_a_parent_only_at_a_label(string name, bool within) =>
        Assert.Equal(within, DomainName.Parse(name).IsWithin(DomainName.Parse("example.com")));

    [Fact]
    public void Whatever_is_taken_is_ascii_and_reads_back_the_same()
    {
        var names = Seeded.Soup("a", "Z", "1", "-", "_", ".", "xn--", "\u00dc", "\u3002", "\u05d0", "\ud800", " ").Cases(5000)
            .Select(text => DomainName.TryParse(text, out var name) ? name : null)
            .OfType<DomainName>()
            .ToList();
        Assert.True(names.Count > 100);
        Assert.All(names, name => Assert.True(Ascii.IsValid(name.Value) && name == DomainName.Parse(name.Value)));
    }

    [Fact]
    public void A_list_keeps_each_domain_with_its_first_line() => Assert.Equal(
        [("example.com", 2), ("a.example", 3), ("b.example", 3), ("c.example", 5)],
        DomainList.Read(Lines("# senders\n Example.COM. # ours\n\"a.example\", b.example;\nexample.com\n@c.example"))
            .Select(entry => (entry.Key.Value, entry.Value.Number)));

    [Theory]
    [InlineData("192.0.2.0/24", "is an address")]
    [InlineData("https://example.com/", "is a URL")]
    [InlineData("ann@example.com", "is a mail address")]
    [InlineData("*.example.com", "is a pattern")]
    [InlineData("example.com Example Inc", "'Example' is not a domain name")]
    [InlineData("bu\u0308cher.example", "xn--")]
    public void A_list_says_what_is_wrong_with_a_line(string line, string cause) =>
        Assert.Matches($"^list:2: .*{cause}", Error(() => DomainList.Read(Lines($"a.example\n{line}"))));

    [Fact]
    public void An_endless_list_is_refused_at_its_limit() => Assert.StartsWith(
        "list:100001: the list has more than the limit",
        Error(() => DomainList.Read(
            Enumerable.Range(1, int.MaxValue).Select(number => new SourceLine("list", number, $"d{number}.example")))));

    [Fact]
    public void The_starter_list_is_valid() => Assert.Contains(
        DomainName.Parse("gmail.com"), DomainList.Read(TextFile.Lines(Repository.File("data/domains.txt"))).Keys);
}
