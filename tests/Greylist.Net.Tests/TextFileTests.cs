using System.Text;
using CsCheck;
using static Greylist.Net.Tests.Samples;

namespace Greylist.Net.Tests;

public class TextFileTests
{
    private static readonly Encoding[] Unicode =
        [Encoding.UTF8, Encoding.Unicode, Encoding.BigEndianUnicode, Encoding.UTF32, new UTF32Encoding(true, true)];

    [Fact]
    public void Lines_survive_every_encoding_and_line_end() => Assert.All(
        Gen.Select(
            Seeded.Soup("a", " ", "\u00fc", "\u20ac", "\u4f8b", "\U0001f600").Array[1, 6],
            Gen.OneOf(Unicode),
            Gen.OneOf("\n", "\r\n", "\r")).Cases(),
        sample =>
        {
            var (lines, encoding, end) = sample;
            byte[] bytes = [.. encoding.GetPreamble(), .. encoding.GetBytes(string.Concat(lines.Select(line => line + end)))];
            Assert.Equal(lines.Select((line, index) => new SourceLine("list", index + 1, line)), Lines(bytes));
        });

    [Fact]
    public void Characters_and_line_ends_may_straddle_a_buffer() => Assert.All(Unicode, encoding =>
    {
        var lines = Enumerable.Repeat("\U0001f600a", 20_000).ToList();
        Assert.Equal(
            lines,
            Lines([.. encoding.GetPreamble(), .. encoding.GetBytes(string.Join("\r\n", lines))]).Select(line => line.Text));
    });

    [Fact]
    public void Utf16_is_known_without_a_mark() => Assert.All(
        [Encoding.Unicode, Encoding.BigEndianUnicode],
        encoding => Assert.Equal("ab", Assert.Single(Lines(encoding.GetBytes("ab\n"))).Text));

    [Fact]
    public void Windows_1252_and_utf8_may_share_a_file() =>
        Assert.Equal(["\u00fc\u20ac", "\u00fc"], Lines([0xfc, 0x80, 0x0a, 0xc3, 0xbc]).Select(line => line.Text));

    [Fact]
    public void Comments_and_blank_lines_go_and_numbers_stay() => Assert.Equal(
        [(3, "a"), (4, "b#c@example.com"), (5, "d")],
        Lines("# x\n\n  a\u200b # y\nb#c@example.com\nd#e\n\u001a").WithoutComments().Select(line => (line.Number, line.Text)));

    [Fact]
    public void A_binary_file_and_an_endless_line_are_refused()
    {
        Assert.Equal("list:2: this is not text: it holds a NUL byte", Error(() => Lines("first\nse\0cond")));
        Assert.Single(Lines(new string('a', TextFile.LongestLine)));
        Assert.Contains("/dev/zero:1: the line is longer", Error(() => _ = TextFile.Lines("/dev/zero").First()));
    }

    [Fact]
    public void A_file_that_cannot_be_opened_is_named()
    {
        using var scratch = new Scratch();
        Assert.Equal($"{scratch["gone"]}: no such file", Error(() => _ = TextFile.Lines(scratch["gone"]).Any()));
        Assert.Equal($"{scratch.Folder}: this is a folder, not a file", Error(() => _ = TextFile.Lines(scratch.Folder).Any()));
    }

    [Fact]
    public void Any_bytes_give_lines_or_an_input_error() => Assert.All(
        Gen.OneOf<byte>(0, 0xff, 0xfe, 0xd8, 0xc3, 0x81, 10, 13, 35, 64, 97).Array[0, 12].Cases(3000),
        bytes => Assert.True(Record.Exception(() => Lines(bytes).WithoutComments().ToList()) is null or InputException));
}
