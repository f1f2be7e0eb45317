using Greylist.Policy;
using Greylist.Storage;

namespace Greylist.Tests.Storage;

public abstract partial class StoreContract
{
    [FactNeeding(RedisServer.Program)]
    public async Task Past_a_cap_each_envelope_is_remembered_by_itself_and_takes_no_row()
    {
        var store = await Open(new RowCaps(100, 2));
        TripletRow[] rows = [Row(to: "a@example.org"), Row(to: "b@example.org"), Row("198.51.100.1")];
        foreach (var row in rows)
            await store.RecordAsync(row);
        var first = Row() with { IsOverflow = true };
        Assert.Equal((first, true), await Record(store, Row()));
        Time.Advance(TimeSpan.FromMinutes(10));

        var retry = await store.RecordAsync(Row());
        Assert.Equal((first with { Attempts = 2 }, false), (retry.Row, retry.IsNew));
        Assert.Equal([rows[2]], retry.Pool);
        Assert.True((await store.RecordAsync(Row(to: "c@example.org"))).IsNew);
        Assert.True((await store.RecordAsync(Row(from: "cy@example.com"))).IsNew);
        Assert.Equal(rows, await Rows(await OpenElsewhere()));

        Time.Advance(GreyExpiry);
        Assert.True((await store.RecordAsync(Row())).IsNew);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_retry_counts_where_there_is_room_although_its_first_attempt_found_none()
    {
        var store = await Open(new RowCaps(1, 500));
        var first = Row("198.51.100.1");
        foreach (var row in (TripletRow[])[Row(), first])
            await store.RecordAsync(row);
        Time.Advance(TimeSpan.FromMinutes(10));

        Assert.Equal((first with { Attempts = 2 }, false), await Record(await OpenElsewhere(), Row("198.51.100.1")));
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_flood_from_one_host_pushes_out_only_its_own_oldest_fingerprints()
    {
        var bucket = OverflowPrint.Of(Row()).Bucket;
        var recipients = Enumerable.Range(0, int.MaxValue).Select(i => $"u{i}@example.org")
            .Where(to => OverflowPrint.Of(Row(to: to).Triplet).Bucket == bucket).Take(OverflowPrint.MostInABucket + 9).ToList();

        var remembered = await Flood([Row(), .. recipients.Select(to => Row("192.0.2.66", to: to))]);

        Assert.Equal([0, .. Enumerable.Range(11, OverflowPrint.MostInABucket - 1)], remembered);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_flood_from_a_whole_network_pushes_out_no_other_network()
    {
        var bucket = OverflowPrint.Of(Row()).Bucket;
        var network = Enumerable.Range(0, 9999).Select(i => $"2001:db8:{i}::").First(prefix =>
            (uint)(bucket - (OverflowPrint.Of(Row(prefix)).Network % OverflowPrint.Buckets)) < OverflowPrint.BucketsOfANetwork);
        var flood = Enumerable.Range(0, int.MaxValue).Select(i => $"u{i}@example.org")
            .Where(to => OverflowPrint.Of(Row(network, to: to).Triplet).Bucket == bucket).Take(OverflowPrint.MostInABucket + 9)
            .Select((to, host) => Row($"{network}{host}", to: to));

        Assert.Equal([0, .. Enumerable.Range(11, OverflowPrint.MostInABucket - 1)], await Flood([Row(), .. flood]));
    }

    [FactNeeding(RedisServer.Program)]
    public async Task A_retry_with_another_token_counts_in_a_crowded_pool_and_past_a_cap()
    {
        var store = await Open(new RowCaps(201, 500));
        for (var i = 0; i < 200; i++)
            await store.RecordAsync(Row($"10.0.{i}.1", $"forged{i % 99}@example.com"));
        var start = Now;
        foreach (var client in (string[])["192.0.2.1", "198.51.100.1"])
            await store.RecordAsync(Row(client, "b-1001@example.com"));
        Time.Advance(TimeSpan.FromMinutes(10));

        foreach (var client in (string[])["192.0.2.1", "198.51.100.1"])
            Assert.Equal(start, (await store.RecordAsync(Row(client, "b-1002@example.com"))).IgnoringTokens().Row.FirstSeen);
    }

    [FactNeeding(RedisServer.Program)]
    public async Task Whether_the_latest_attempt_spoke_early_is_kept()
    {
        var (store, elsewhere) = (await Open(), await OpenElsewhere());
        foreach (var early in (bool[])[true, false, true])
        {
            await store.RecordAsync(Row() with { SpokeEarly = early });
            Assert.Equal(early, (await elsewhere.PeekAsync(Row())).Row.SpokeEarly);
        }
    }

    /// <summary>Records the rows in a full store, a second apart, and returns the places of those that it remembers.</summary>
    private async Task<List<int>> Flood(List<TripletRow> rows)
    {
        var (store, elsewhere) = (await Open(new RowCaps(1, 1)), await OpenElsewhere());
        await store.RecordAsync(Row("203.0.113.1"));
        foreach (var row in rows)
        {
            Time.Advance(TimeSpan.FromSeconds(1));
            await store.RecordAsync(row with { FirstSeen = Now });
        }
        var lookups = await Task.WhenAll(rows.Select(row => elsewhere.PeekAsync(row with { FirstSeen = Now })));
        return [.. lookups.Index().Where(each => !each.Item.IsNew).Select(each => each.Index)];
    }
}
