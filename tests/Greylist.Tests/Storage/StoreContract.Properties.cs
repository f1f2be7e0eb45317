using CsCheck;
using Greylist.Policy;

namespace Greylist.Tests.Storage;

public abstract partial class StoreContract
{
    private static readonly Gen<string> Awkward = Gen.OneOf<string>(
        " ", "\n", "\r", "\t", "\\", "\\x41", "\\u", "%", "{", "}", "*", "-", "|", "\"", "é", "Ж", "😀", "\u2028", "\u00a0",
        "\u0085", "a", "B", "@")
        .Array[0, 8].Select(parts => string.Concat(parts));

    [FactNeeding(RedisServer.Program)]
    public async Task Any_text_comes_back_as_it_was()
    {
        var texts = Sample(Gen.Select(Awkward, Awkward, Awkward), 200);
        var rows = texts.Select((text, i) => Row($"10.0.{i}.1", text.Item1, text.Item2, text.Item3)).ToList();
        var traps = texts.Select(text => new Entry(EntryKind.Spamtrap, text.Item1, Now, Entry.Never)).ToHashSet();
        var store = await Open();
        await Task.WhenAll(rows.Select(store.RecordAsync));
        await store.ApplyAsync(new Changes { Entries = traps });

        var elsewhere = await OpenElsewhere();
        var stored = (await Rows(elsewhere)).OrderBy(row => row.Client);
        Assert.Equal(texts, stored.Select(row => (row.Triplet.Sender.Address, row.Triplet.Recipient.Address, row.Helo)));
        Assert.True(traps.SetEquals(await Entries(elsewhere)));
    }

    [FactNeeding(RedisServer.Program)]
    public async Task Entries_merge_by_their_own_rule()
    {
        var entries = Gen.Select(Gen.Int[1, 60], Gen.Int[0, 1], Gen.Int[1, 2], Gen.Int[9, 10], Gen.Bool, Gen.Bool, Gen.Int[1, 99])
            .Select((host, decided, days, passes, deleted, white, attempts) =>
                new Entry(
                    white ? EntryKind.White : EntryKind.Trapped, $"192.0.2.{host}",
                    Now.AddMilliseconds(decided), Now.AddDays(days))
                {
                    Passes = passes,
                    Deleted = deleted,
                    Attempts = attempts,
                    FirstSeen = Now.AddMilliseconds(-attempts),
                });
        var (store, written) = (await OpenElsewhere(), Sample(entries, 400));
        await store.ApplyAsync(new Changes { Entries = written });
        var expected = written.GroupBy(entry => entry.Key).OrderBy(copies => copies.Key, StringComparer.Ordinal);
        Assert.Equal(expected.Select(copies => copies.Aggregate((stored, next) => next.Merge(stored))), await Entries(store));
    }

    [FactNeeding(RedisServer.Program)]
    public async Task Triplets_merge_by_their_own_rule()
    {
        var rows = Gen.Select(Gen.Int[1, 90], Gen.Int[1, 9], Gen.Int[0, 3], Gen.Int[0, 20], Gen.Int[0, 3])
            .Select((network, host, earlier, count, passed) => Row($"10.0.{network}.{host}", helo: $"mx{host}") with
            {
                FirstSeen = Now.AddMilliseconds(-earlier),
                Expires = Now.AddHours(host),
                Attempts = count,
                Passes = 20 - count,
                PassedAt = passed == 0 ? null : Now.AddMilliseconds(passed),
            });
        var (store, written) = (await OpenElsewhere(), Sample(rows, 300));
        await store.ApplyAsync(new Changes { Triplets = written });
        var expected = written.GroupBy(row => $"{row.Triplet}").OrderBy(copies => copies.Key, StringComparer.Ordinal);
        Assert.Equal(expected.Select(copies => copies.Aggregate((stored, next) => next.Merge(stored))), await Rows(store));
    }

    private static T[] Sample<T>(Gen<T> gen, int count) => [.. gen.Cases(count)];
}
