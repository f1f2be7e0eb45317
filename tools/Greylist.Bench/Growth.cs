using Microsoft.Data.Sqlite;

namespace Greylist.Bench;

/// <summary>First attempts on ever larger stores, and the longest stall while rows expire and the log is checkpointed.</summary>
internal static class Growth
{
    private const int Sessions = 40_000;
    private const int Expiring = 100_000;

    public static async Task Run()
    {
        List<(double Cost, double Memory)> results = [];
        foreach (var rows in new[] { 100_000, 1_000_000, 10_000_000 })
        {
            using var scratch = new Scratch();
            var database = scratch["db"];
            (await Server.Greylist("--db", database)).Dispose();
            Fill(database, rows, TimeSpan.FromDays(1));

            var cost = await Figures.Compare("µs a session", Figures.Rounds, ($"{rows:n0} triplets", async () =>
            {
                using var fresh = await Server.Greylist("--db", database, "-S", "0");
                return await FirstAttempts.Cost(fresh.Port, Sessions, 1000, fresh.Id);
            }
            ));

            Fill(database, Expiring, TimeSpan.Zero);
            using var server = await Server.Greylist("--db", database, "-S", "0");
            var load = await Load.Attempts(server.Port, 2 * Sessions, 50);
            Assert.Equal(0, load.Dropped);
            Figures.Target("  start", server.StartTime.TotalSeconds, 2, "s");
            Figures.Target(
                $"  slowest 451, 50 at once, while {Expiring:n0} rows expire", load.SlowestAnswer.TotalMilliseconds, 100, "ms");
            Figures.Show("  peak memory", Usage.PeakMB(server.Id), "MB");
            var triplets = rows + (Figures.Rounds * Sessions) + Expiring;
            Figures.Show("  file size for each triplet", new FileInfo(database).Length / (double)triplets, "bytes");
            results.Add((cost[0], Usage.PeakMB(server.Id)));
        }
        Figures.Target("CPU, the dearest size against 100,000", results.Max(result => result.Cost) / results[0].Cost, 1.5);
        Figures.Target("memory, the largest against 100,000", results.Max(result => result.Memory) / results[0].Memory, 1.1);
    }

    /// <summary>Rows with random hashes, which lie in the index as real ones do, in 50,000 networks.</summary>
    private static void Fill(string database, int rows, TimeSpan life)
    {
        using var connection = new SqliteConnection($"Data Source={database};Pooling=false");
        connection.Open();
        using var command = connection.CreateCommand();
        var now = DateTimeOffset.UtcNow.ToUnixTimeMilliseconds();
        command.CommandText = $"""
            PRAGMA cache_size = -1500000;
            BEGIN;
            WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {rows})
            INSERT INTO triplet
                (pool_hash, member_hash, network, sender, recipient, client, helo, first_seen, expires, attempts, passes)
            SELECT random(), random(), printf('10.%d.%d.0/24', i % 200, i / 200 % 250),
                printf('news@d%d.example.net', i), 'user@example.org',
                printf('10.%d.%d.1', i % 200, i / 200 % 250), printf('out.d%d.example.net', i),
                {now}, {now + (long)life.TotalMilliseconds}, 1, 0
            FROM n;
            REPLACE INTO census SELECT network, count(*) FROM triplet GROUP BY network;
            REPLACE INTO census SELECT '', count(*) FROM triplet;
            COMMIT;
            PRAGMA wal_checkpoint(TRUNCATE);
            """;
        command.ExecuteNonQuery();
    }
}
