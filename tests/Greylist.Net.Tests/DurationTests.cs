using CsCheck;

namespace Greylist.Net.Tests;

public class DurationTests
{
    [Theory]
    [InlineData("0", 0, "0s")]
    [InlineData("500ms", 0.5, "500ms")]
    [InlineData("90s", 90, "1m30s")]
    [InlineData(" 1H 30 m ", 5400, "1h30m")]
    [InlineData("1d1s", 86_401, "1d")]
    [InlineData("36d", 3_110_400, "36d")]
    public void Reads_and_prints(string text, double seconds, string printed) =>
        Assert.Equal((seconds, printed), (Duration.Parse(text).TotalSeconds, Duration.Format(Duration.Parse(text))));

    [Fact]
    public void Refuses_what_has_no_unit_or_is_too_long() => Assert.All(
        ["", "5", "-5m", "1.5h", "5w", "m", "5 minutes", "3651d", "999999999d", "9999999999999999999s"],
        text => Assert.Throws<FormatException>(() => Duration.Parse(text)));

    [Fact]
    public void What_is_printed_reads_back_as_nearly_as_long() => Assert.All(Gen.Long[1, 300_000_000].Cases(), milliseconds =>
        Assert.InRange(
            Duration.Parse(Duration.Format(TimeSpan.FromMilliseconds(milliseconds))).TotalMilliseconds,
            milliseconds / 2,
            milliseconds));

    [Fact]
    public void Any_text_gives_a_duration_or_a_format_error() => Assert.All(
        Seeded.Soup("0", "999999999", "d", "m", "s", " ", "\n", "\u0661").Cases(),
        text => Assert.True(Record.Exception(() => Duration.Parse(text)) is null or FormatException));
}
