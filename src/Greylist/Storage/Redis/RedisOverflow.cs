using Greylist.Policy;

namespace Greylist.Storage.Redis;

/// <summary>The overflow table, which <see cref="OverflowPrint"/> describes. A bucket is one string of lines.</summary>
internal sealed class RedisOverflow(RedisLink link, RedisKeys keys, RedisClock clock)
{
    /// <summary>KEYS: the bucket. ARGV: the id. Returns its two times, or nothing.</summary>
    private const string Find = """
        local bucket = '\n' .. (redis.call('MGET', KEYS[1])[1] or '')
        local first, expires = bucket:match('\n' .. ARGV[1] .. ' (%d+) (%d+) ')
        return {first, expires}
        """;

    /// <summary>KEYS: the bucket. ARGV: now, the most that it holds, and the new line's id, times, network and client.</summary>
    private const string Add = """
        local now, last = tonumber(ARGV[1]), tonumber(ARGV[5])
        local lines, prints, networks, clients = {}, {}, {}, {}
        for line in (redis.call('MGET', KEYS[1])[1] or ''):gmatch('[^\n]+') do
            local id, first, expires, network, client = line:match('^(%d+) (%d+) (%d+) (%d+) (%d+)$')
            if id and id ~= ARGV[3] and tonumber(expires) >= now then
                lines[#lines + 1], prints[#prints + 1] = line, {network = network, client = client, first = tonumber(first)}
                networks[network], clients[client] = (networks[network] or 0) + 1, (clients[client] or 0) + 1
                last = math.max(last, tonumber(expires))
            end
        end

        if #lines >= tonumber(ARGV[2]) then
            local worst, most = 1, 0
            for i, each in ipairs(prints) do
                local load = networks[each.network] * (#lines + 1) + clients[each.client]
                if load > most or (load == most and each.first < prints[worst].first) then worst, most = i, load end
            end
            table.remove(lines, worst)
        end
        lines[#lines + 1] = table.concat(ARGV, ' ', 3)
        redis.call('SET', KEYS[1], table.concat(lines, '\n'), 'PX', string.format('%.0f', math.max(last - now, 0) + 1))
        """;

    public async Task<TripletRow?> FindAsync(TripletRow fresh)
    {
        var print = OverflowPrint.Of(fresh.Triplet);
        var times = await link.RunAsync(Find, [keys.BucketOf(print)], print.Id).ConfigureAwait(false);
        return times.Length == 2 ? OverflowPrint.Recall(fresh, clock.ToHost((long)times[0]), clock.ToHost((long)times[1])) : null;
    }

    public Task AddAsync(TripletRow row, DateTimeOffset now)
    {
        var print = OverflowPrint.Of(row);
        return link.RunAsync(
            Add, [keys.BucketOf(print)], clock.ToServer(now), OverflowPrint.MostInABucket,
            print.Id, clock.ToServer(row.FirstSeen), clock.ToServer(row.Expires), print.Network, print.Client);
    }
}
