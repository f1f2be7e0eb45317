using System.Globalization;
using Greylist.Policy;

namespace Greylist.Interop.Postgrey;

/// <summary>
/// The clients that postgrey has learned, as white entries. Its postgrey_clients.db maps an address to <c>count,last seen</c>.
/// All is read and checked before anything is stored.
/// </summary>
internal sealed class PostgreyClients
{
    public const string FileName = "postgrey_clients.db";
    public const int MostRecords = 2_000_000;

    /// <summary>From this many deliveries postgrey lets a client in, by its default for --auto-whitelist-clients.</summary>
    public const int Learned = 5;

    private const int HashLength = 40;

    private readonly Dictionary<string, Entry> entries = [];
    private readonly TimeSpan lifetime;
    private readonly DateTimeOffset now;
    private int records, unproven, expired, hashed;

    private PostgreyClients(IEnumerable<(string Place, string Key, string Value)> rows, TimeSpan lifetime, DateTimeOffset now)
    {
        (this.lifetime, this.now) = (lifetime, now);
        foreach (var (place, key, value) in rows)
        {
            if (Add(key, value) is { } fault)
                throw new InputException($"{place}: {fault}; nothing is imported");
        }
    }

    public string Summary =>
        $"{entries.Count} white from postgrey; left out: {unproven} with fewer than {Learned} deliveries, {expired} expired"
        + (hashed > 0 ? $", {hashed} whose addresses --privacy has hashed" : "");

    /// <param name="lifetime">How long an entry lasts from when the client was last seen.</param>
    public static PostgreyClients FromDatabase(byte[] file, string name, TimeSpan lifetime, DateTimeOffset now) =>
        new(new BerkeleyFile(file, name).Records().Select(row => (name, row.Key, row.Value)), lifetime, now);

    public static PostgreyClients FromDump(IEnumerable<SourceLine> lines, TimeSpan lifetime, DateTimeOffset now) =>
        new(BerkeleyDump.Records(lines).Select(row => (row.Key.Place, row.Key.Text, row.Value)), lifetime, now);

    /// <summary>Whether a postgrey holds the lock beside its database, and so has changes that are not in the file yet.</summary>
    public static bool IsInUse(string database)
    {
        var path = Path.Combine(Path.GetDirectoryName(Path.GetFullPath(database))!, "postgrey.lock");
        try
        {
            // .NET takes a shared flock on what it opens, which postgrey's own lock refuses.
            File.OpenRead(path).Dispose();
            return false;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return error is IOException && File.Exists(path);
        }
    }

    /// <summary>postgrey knows nothing of our traps, so a trapped client stays trapped. No white entry is shortened.</summary>
    public Changes ChangesTo(IEnumerable<Entry> stored)
    {
        var changed = new Dictionary<string, Entry>(entries);
        foreach (var old in stored)
        {
            if (changed.Remove(old.Key, out var entry)
                && (!old.IsLive(now) || (old.Kind == EntryKind.White && old.Expires < entry.Expires)))
                changed[old.Key] = entry.After(old);
        }
        return new Changes { Entries = changed.Values };
    }

    private static long? Number(string text) =>
        long.TryParse(text.Trim(), NumberStyles.None, CultureInfo.InvariantCulture, out var number) ? number : null;

    private string? Add(string key, string value)
    {
        if (++records > MostRecords)
            return $"there are more than the limit of {MostRecords} records";
        if (key.Length == HashLength && key.All(char.IsAsciiHexDigit))
        {
            hashed++;
            return null;
        }
        if (!Address.TryParse(key, out var client))
        {
            return key.Contains('/')
                ? $"these are postgrey's triplets, which cannot be imported; its learned clients are in {FileName}"
                : $"{Text.Quote(key)} is not a client's address";
        }
        if (value.Split(',') is not [var first, var second] || (Number(first), Number(second)) is not ({ } count, { } seconds))
            return $"{Text.Quote(value)}, the value for {client}, is not a count and a time";

        var lastSeen = DateTimeOffset.FromUnixTimeSeconds(Math.Min(seconds, now.ToUnixTimeSeconds()));
        var entry = new Entry(EntryKind.White, $"{client.Unmapped}", now, lastSeen + lifetime)
        {
            FirstSeen = lastSeen,
            PassedAt = lastSeen,
            Passes = (int)Math.Min(count, 1_000_000_000),
        };
        if (count < Learned)
            unproven++;
        else if (!entry.IsLive(now))
            expired++;
        else
            entries[entry.Key] = entry.Merge(entries.GetValueOrDefault(entry.Key));
        return null;
    }
}
