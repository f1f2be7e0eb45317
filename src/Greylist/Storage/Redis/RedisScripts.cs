using Greylist.Policy;

namespace Greylist.Storage.Redis;

/// <summary>
/// The atomic steps, in Lua. They restate <see cref="TripletRow.CountsFor"/> and the two <c>Merge</c> rules,
/// and the stores' contract tests hold both statements to the same results.
/// </summary>
internal static class RedisScripts
{
    /// <summary>KEYS: the format. ARGV: our version. Returns the stored version and the server's time.</summary>
    public const string Greet = """
        local format = redis.call('GET', KEYS[1])
        if not format then redis.pcall('SET', KEYS[1], ARGV[1]) end
        local time = redis.call('TIME')
        return {format or ARGV[1], time[1] * 1000 + math.floor(time[2] / 1000)}
        """;

    /// <summary>
    /// KEYS: the triplet's shelves, and its note of early talk. ARGV: now, the fresh row, a copy or nothing, 1 to count or 0 to
    /// look, and 1 for an early talker. Returns the row, whether it is new, the two shelves that hold its pool, and the note.
    /// </summary>
    public const string Record = Shelves + """
        local fresh, copy, step = parse(ARGV[2]), parse(ARGV[3]), tonumber(ARGV[4])
        local function counts(row)
            return row and fresh.first <= row.expires and row.first - fresh.first < 60000
                and fresh.first - row.first <= fresh.expires - fresh.first
        end

        local place = find(1, fresh.id, KEYS[4])
        local row = counts(place.row) and place.row or nil
        if counts(copy) and not void(copy, place) then row = row and merge(row, copy) or copy end
        if row then row.attempts = row.attempts + step end
        local early = row and place.texts[4]
        if step == 1 then
            put(place, row or fresh)
            early = ARGV[5] == '1'
            if early then redis.call('SET', KEYS[4], 1, 'PX', whole((row or fresh).expires - now + 1)) end
            if not early and place.texts[4] then redis.call('DEL', KEYS[4]) end
        end
        return {format(row or fresh), row and 0 or 1, place.texts[1], place.texts[2], early and 1 or 0}
        """;

    /// <summary>
    /// Each change takes three KEYS, and two ARGV: its verb and its line. Before them ARGV has now and greyexp.
    /// </summary>
    public const string Write = Shelves + """
        local greyexp, verbs = tonumber(ARGV[2]), {}

        local function announce(at, line, lifetime)
            if lifetime then redis.call('SET', KEYS[at], line, 'PX', whole(lifetime)) else redis.call('SET', KEYS[at], line) end
            redis.call('ZADD', KEYS[at + 1], redis.call('INCR', KEYS[at + 2]), KEYS[at])
        end

        local function rank(line)
            local fields = {line:match('^(-?%d+) (%d) (-?%d+) (-?%d+) (%d+) ')}
            for i, field in ipairs(fields) do fields[i] = tonumber(field) end
            return fields
        end

        function verbs.entry(at, line)
            local stored = redis.call('MGET', KEYS[at])[1]
            local ours, theirs = rank(line), rank(stored or '')
            if stored == line or (not stored and ours[3] <= now) then return end
            for i = 1, #theirs do
                if ours[i] < theirs[i] then return elseif ours[i] > theirs[i] then break end
            end
            -- The year 9999 is never. An entry that ends at once stays long enough for every daemon to hear of it.
            announce(at, line, ours[3] < 253370764800000 and (ours[3] > now and ours[3] - now or 60000))
        end

        local function add(at, line, isCopy)
            local row = parse(line)
            local place = find(at, row.id)
            if row.expires >= now and not (isCopy and void(row, place)) then
                put(place, place.row and merge(row, place.row) or row)
            end
        end
        function verbs.merge(at, line) add(at, line, false) end
        function verbs.restore(at, line) add(at, line, true) end

        local function remove(at, line, isLate)
            local id, when = line:match('^(%S+) (%S+)')
            local place = find(at, id)
            local row = place.row
            when = tonumber(when)
            local cameAnew = isLate and row and row.first > when
            place.deleted = math.max(place.deleted or when, when, row and not cameAnew and row.first or when)
            local expires = math.max(now + greyexp, row and row.expires or 0)
            put(place, cameAnew and row or {id = id, first = 0, expires = expires, attempts = 0, passes = 0, rest = ''})
        end
        function verbs.delete(at, line) remove(at, line, false) end
        function verbs.late(at, line) remove(at, line, true) end
        function verbs.announce(at, line) announce(at, line, greyexp) end

        for i = 1, #KEYS / 3 do verbs[ARGV[2 * i + 1]](3 * i - 2, ARGV[2 * i + 2]) end
        """;

    /// <summary>
    /// KEYS: the index. ARGV: a serial and a count. Returns the last serial read, then the notices that followed.
    /// </summary>
    public const string Follow = """
        local page = redis.call('ZRANGEBYSCORE', KEYS[1], '(' .. ARGV[1], '+inf', 'WITHSCORES', 'LIMIT', 0, ARGV[2])
        local found = {page[#page] or ARGV[1]}
        for i = 1, #page, 2 do found[#found + 1] = redis.call('MGET', page[i])[1] end
        return found
        """;

    /// <summary>
    /// KEYS: a daemon's mark, and the index. ARGV: the expected mark, the next one, and its lifetime. Returns the mark found.
    /// On the way it takes expired notices out of the index, and looks further while it finds many.
    /// </summary>
    public const string Mark = """
        local found = redis.call('GET', KEYS[1]) or ''
        if found == ARGV[1] then redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3]) end
        for _ = 1, 50 do
            local gone = 0
            for _, key in ipairs(redis.call('ZRANDMEMBER', KEYS[2], 10)) do
                if redis.call('EXISTS', key) == 0 then gone = gone + redis.call('ZREM', KEYS[2], key) end
            end
            if gone < 3 then break end
        end
        return found
        """;

    /// <summary>
    /// KEYS: any on the shard. ARGV: cursor, pattern, count. Returns the next cursor, the keys, and the shard's size.
    /// </summary>
    public const string Scan = """
        local page = redis.call('SCAN', ARGV[1], 'MATCH', ARGV[2], 'COUNT', ARGV[3])
        return {page[1], page[2], redis.call('DBSIZE')}
        """;

    /// <summary>A shelf is one string of up to 32 rows, which lives as long as its longest-lived row.</summary>
    private const string Shelves = """
        local now = tonumber(ARGV[1])

        local function whole(number) return number and string.format('%.0f', number) or '-' end

        local function parse(line)
            local id, first, expires, attempts, passed, passes, deleted, rest =
                line:match('^(%S+) (-?%d+) (-?%d+) (-?%d+) (%S+) (-?%d+) (%S+) (.*)$')
            return id and {id = id, first = tonumber(first), expires = tonumber(expires), attempts = tonumber(attempts),
                passed = tonumber(passed), passes = tonumber(passes), deleted = tonumber(deleted), rest = rest}
        end

        local function format(row, deleted)
            return table.concat({row.id, whole(row.first), whole(row.expires), whole(row.attempts),
                whole(row.passed), whole(row.passes), whole(deleted), row.rest}, ' ')
        end

        local function merge(row, other)
            local earlier = other.first < row.first and other or row
            earlier.attempts, earlier.passes = math.max(row.attempts, other.attempts), math.max(row.passes, other.passes)
            earlier.passed = row.passed and other.passed and math.min(row.passed, other.passed) or row.passed or other.passed
            return earlier
        end

        local function void(copy, place) return place.deleted and copy.first <= place.deleted end

        -- The shelf that has this triplet, or else the first with room; its other rows; and what is known of the triplet.
        -- Further keys are read along with the shelves.
        local function find(at, id, ...)
            local texts, place = redis.call('MGET', KEYS[at], KEYS[at + 1], KEYS[at + 2], ...), nil
            for i = 1, 3 do
                local shelf, own = {key = KEYS[at + i - 1], others = {}, expires = 0, texts = texts}, nil
                for line in (texts[i] or ''):gmatch('[^\n]+') do
                    local whose, expires = line:match('^(%S+) %S+ (%d+) ')
                    if whose and tonumber(expires) >= now then
                        if whose == id then
                            own = parse(line)
                        else
                            shelf.others[#shelf.others + 1], shelf.expires = line, math.max(shelf.expires, tonumber(expires))
                        end
                    end
                end
                if own then
                    shelf.row, shelf.deleted = own.rest ~= '' and own or nil, own.deleted
                    return shelf
                end
                if not place and (#shelf.others < 32 or i == 3) then place = shelf end
            end
            return place
        end

        local function put(place, row)
            place.others[#place.others + 1] = format(row, place.deleted)
            local lifetime = math.max(place.expires, row.expires) - now + 1
            redis.call('SET', place.key, table.concat(place.others, '\n'), 'PX', whole(lifetime))
        end

        """;
}
