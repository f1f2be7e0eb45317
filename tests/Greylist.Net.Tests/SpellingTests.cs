namespace Greylist.Net.Tests;

public class SpellingTests
{
    [Theory]
    [InlineData("stauts", "status")]
    [InlineData("STATUS", "status")]
    [InlineData("stat", "status")]
    [InlineData("bd", "db")]
    [InlineData("--max_triplet", "--max-triplets")]
    [InlineData("-max-triplets", "--max-triplets")]
    [InlineData("reload", null)]
    [InlineData("x", null)]
    [InlineData("", null)]
    public void Only_a_close_word_is_suggested(string typed, string meant) => Assert.Equal(
        meant is null ? null : $"; did you mean '{meant}'?",
        Spelling.Suggest(typed, ["db", "replay-log", "status", "--max-triplets"]));
}
