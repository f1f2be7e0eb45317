using CsCheck;

namespace Greylist.Spf.Tests;

public class RecordTests
{
    [Theory]
    [InlineData("%{d2}", "example.com")]
    [InlineData("%{dr}.x", "com.example.mail.x")]
    [InlineData("%{d2R}.x", "example.mail.x")]
    [InlineData("%{d99999999999}", "mail.example.com")]
    [InlineData("%{l1r-}.%{d1}.x.", "ann.com.x")]
    [InlineData("%{L}%_%%%-.x", "ann-b%2bc %%20.x")]
    public void Macros_split_reverse_and_escape(string text, string expected) =>
        Assert.Equal(
            expected, MacroString.ParseDomain(text).ExpandName(letter => letter == 'd' ? "mail.example.com" : "Ann-b+c"));

    [Theory]
    [InlineData("a:%{d0}")]
    [InlineData("a:%{d")]
    [InlineData("a:%{}")]
    [InlineData("a:%{c}.example.com")]
    [InlineData("a/024")]
    [InlineData("ip4:2001:db8::1")]
    [InlineData("ip6:192.0.2.1")]
    [InlineData("+redirect=example.com")]
    [InlineData("-")]
    public void A_mistake_is_named_and_the_other_terms_stand(string word)
    {
        var record = SpfRecord.Parse($"v=spf1 a {word} -all");
        Assert.StartsWith($"'{word}' ", Assert.Single(record.Mistakes));
        Assert.Equal(["a", "-all"], record.Terms.Select(term => term.Text));
    }

    [Fact]
    public void Any_word_is_a_term_a_modifier_or_a_mistake_and_any_term_expands()
    {
        var tails = Seeded.Soup(
            "%", "%{", "%{d", "%{ir}", "}", "2", "r", ".", ".com", "/24", "//", ":", "=", "-", "::1", "1.2.3.4", "\0", "\u00e9");
        var heads = Gen.OneOf("a", "-mx", "a:x", "ptr:", "ip4:", "ip6:", "include:", "~exists:", "redirect=", "exp=", "all", "?");
        var terms = 0;
        foreach (var word in Gen.Select(heads, tails, string.Concat).Cases(20_000))
        {
            var record = SpfRecord.Parse($"v=spf1 {word}");
            Assert.InRange(record.Terms.Count + record.Mistakes.Count, word.Contains('=') ? 0 : 1, 1);
            Assert.All(record.Mistakes, mistake => Assert.Equal(mistake, Text.Escape(mistake)));
            terms += record.Terms.Count;
            if (record.Terms is [{ Target: { } target }])
                Assert.InRange(target.ExpandName(_ => "a.b-c." + new string('x', 40)).Length, 0, Question.LongestName);
        }
        Assert.True(terms > 500);
    }
}
