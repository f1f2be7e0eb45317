using Greylist.Storage.Sqlite;

namespace Greylist.Tests.Storage;

public class StoredFormatTests
{
    public static TheoryData<int> Formats => [.. Enumerable.Range(1, SqliteSchema.Version)];

    [Theory]
    [MemberData(nameof(Formats))]
    public async Task A_database_of_every_format_opens_whole_and_its_triplets_are_found(int format)
    {
        using var scratch = new Scratch();
        using (var database = new SqliteDatabase(scratch["db"], TimeSpan.FromSeconds(1)))
            database.Script(File.ReadAllText(Repository.File($"tests/Greylist.Tests/Storage/format-{format}.sql")));
        await using var mx = await new TestDaemon { Database = scratch["db"] }.Run();

        Assert.Equal(
            [
                "GREY|192.0.2.7|mx.example.com|<Ann@example.com>|<bob@example.org>|1772366000|4102444800|4102444800|1|0",
                "GREY|2001:db8::7||<>|<bob@example.org>|1772366000|1772366300|4102444800|2|1",
                "SPAMTRAP|lure@example.org",
                "TRAPPED|198.51.100.4|4102444800",
                "WHITE|192.0.2.9|||1772366000|1772366300|4102444800|2|14",
            ],
            (await mx.Command("db")).Lines.Order(StringComparer.Ordinal));
        Assert.Contains("rule=ripe", (await mx.Command("explain", "192.0.2.8", "ann@example.com", "bob@example.org")).Output);
        if (format < 2)
            return;
        Assert.Equal(["example.com"], (await mx.Command("export", "domains")).Lines);
        Assert.Contains("rule=ripe", (await mx.Command("explain", "203.0.113.2", "b-7@example.net", "bob@example.org")).Output);
    }
}
