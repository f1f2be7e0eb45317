using System.Globalization;
using System.Text.RegularExpressions;
using Greylist.Policy;
using Greylist.Storage.Sqlite;
using Xunit.Abstractions;

namespace Greylist.Tests.Storage.Redis;

/// <summary>
/// Counts what a triplet and an entry cost Redis, for docs/several-hosts.md. GREYLIST_SIZING sets how many are stored.
/// </summary>
public sealed class RedisSizingTests(ITestOutputHelper output) : StoreLab
{
    private static readonly int Count =
        int.Parse(Environment.GetEnvironmentVariable("GREYLIST_SIZING") ?? "1500", CultureInfo.InvariantCulture);

    [FactNeeding(RedisServer.Program)]
    public async Task An_attempt_takes_two_requests_and_a_triplet_a_few_hundred_bytes()
    {
        var redis = Own(await RedisServer.Start("latency-tracking no"));
        var store = await Bare(redis.Url);
        // 40, 30 and 25 characters. No two share a pool, which is the dearest case in memory.
        TripletRow RowFor(int i) =>
            Row(Client(i), $"newsletter-{i:d9}@mail.sender.example", $"recipient{i:d9}@example.org", "outbound-1.sender.example");
        Task Whiten(int i) => store.ApplyAsync(
            new Changes { Entries = [White(Client(i))], Triplets = [RowFor(i) with { PassedAt = Now, Passes = 1 }] });
        Task Renew(int i) => store.ApplyAsync(new Changes { Entries = [White(Client(i)) with { Passes = 1 }] });
        await store.RecordAsync(RowFor(Count));
        await Whiten(Count);

        var first = await Measure(redis, "first attempt", i => store.RecordAsync(RowFor(i)));
        var retry = await Measure(redis, "retry", i => store.RecordAsync(RowFor(i)));
        var whitening = await Measure(redis, "whitening", Whiten);
        var renewal = await Measure(redis, "renewal", Renew);
        var following = await Measure(
            redis, "hearing of an entry", i => i == 0 ? store.ReadEntriesAsync() : Task.CompletedTask);

        var copy = Sqlite("copy", StoreRole.Command);
        await copy.ApplyAsync(new Changes { Triplets = [.. Enumerable.Range(0, Count).Select(RowFor)] });
        await Close(copy);
        output.WriteLine($"local copy: {new FileInfo(Files["copy.db"]).Length / Count} bytes a triplet");

        Assert.Equal(
            [(2, 5), (2, 5), (1, 7), (1, 5), (0, 1)],
            new[] { first, retry, whitening, renewal, following }.Select(cost => (cost.Requests, cost.Commands)));
        Assert.InRange(first.Memory, 150, 450);
        Assert.InRange(whitening.Memory, 150, 600);
    }

    private static string Client(int i) => $"{Address.V4(0xc6120000 + ((uint)i * 101))}";

    private static async Task<Func<string, double>> Info(RedisServer redis)
    {
        var text = await redis.Ask("INFO", "all");
        return name => Regex.Matches(text, $@"(?m)^{name}(\d+)").Sum(
            match => double.Parse(match.Groups[1].Value, CultureInfo.InvariantCulture));
    }

    private async Task<(int Requests, int Commands, int Memory)> Measure(RedisServer redis, string what, Func<int, Task> work)
    {
        var before = await Info(redis);
        foreach (var batch in Enumerable.Range(0, Count).Chunk(100))
            await Task.WhenAll(batch.Select(work));
        var after = await Info(redis);
        int Each(string name) => (int)Math.Round((after(name) - before(name)) / Count);

        var (requests, commands, memory) =
            (Each("cmdstat_eval(?:sha)?:calls="), Each("total_commands_processed:"), Each("used_memory:"));
        output.WriteLine($"{what}: {requests} request, {commands} commands, {Each("total_net_input_bytes:")} bytes in, "
            + $"{Each("total_net_output_bytes:")} out, {memory} of memory, {Each("used_memory_rss:")} resident");
        return (requests, commands, memory);
    }
}
