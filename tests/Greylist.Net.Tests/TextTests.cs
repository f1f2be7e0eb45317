using System.Text;

namespace Greylist.Net.Tests;

public class TextTests
{
    private static readonly UTF8Encoding StrictUtf8 = new(encoderShouldEmitUTF8Identifier: false, throwOnInvalidBytes: true);

    [Theory]
    [InlineData("plain \u00fc\u4f8b\U0001f600", "plain \u00fc\u4f8b\U0001f600")]
    [InlineData("a\r\n\u001b[2J\u007f\u0085", @"a\x0d\x0a\x1b[2J\x7f\x85")]
    [InlineData("\u202e\u2028\u200b", @"\u202e\u2028\u200b")]
    [InlineData("\U000e0041", @"\udb40\udc41")]
    public void Escapes_what_cannot_be_seen(string text, string expected) => Assert.Equal(expected, Text.Escape(text));

    [Fact]
    public void Escapes_the_separators_that_the_caller_names() => Assert.Equal(@"a\x7cb", Text.Escape("a|b", also: "|"));

    [Fact]
    public void A_quote_that_is_cut_inside_a_character_can_still_be_written() =>
        Assert.EndsWith(@"a\ud83d...'", Text.Quote(new string('a', 79) + "\U0001f600"));

    [Fact]
    public void Escaped_text_is_one_valid_line_and_stays_as_it_is() => Assert.All(
        Seeded.Soup("a", "\\", "\n", "\r", "\0", "\u2029", "\ud83d", "\ude00", "\u00e9").Cases().Select(
            text => Text.Escape(text)),
        escaped =>
        {
            Assert.Equal(escaped, StrictUtf8.GetString(StrictUtf8.GetBytes(escaped)).ReplaceLineEndings(""));
            Assert.Equal(escaped, Text.Escape(escaped));
        });

    [Fact]
    public void A_decimal_is_digits_alone()
    {
        Assert.Equal((true, 255), (Text.TryParseDecimal("255", 255, out var value), value));
        Assert.DoesNotContain(
            ["", "256", "01", "+1", "-0", " 1", "1\0", "99999999999"], text => Text.TryParseDecimal(text, 255, out _));
    }
}
