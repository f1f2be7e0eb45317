using System.Globalization;
using Greylist.Policy;

namespace Greylist.Interop.Spamd;

/// <summary>A dump from any release of spamdb(8), or from us. It is read and checked whole before anything is stored.</summary>
internal sealed class SpamdbImport
{
    public const int MostRecords = 2_000_000;

    private static readonly char[] Blanks = [' ', '\t', '\u00a0', '\u200b', '\x1a'];

    private readonly Dictionary<string, Entry> entries = [];
    private readonly List<TripletRow> triplets = [];
    private readonly PolicyOptions options;
    private readonly DateTimeOffset now;
    private int expired;

    public SpamdbImport(IEnumerable<SourceLine> lines, PolicyOptions options, DateTimeOffset now)
    {
        (this.options, this.now) = (options, now);
        foreach (var line in lines)
        {
            try
            {
                if (line.Text.Trim(Blanks) is [not '#', ..] text)
                    Read(text.Split('|'));
            }
            catch (FormatException error)
            {
                throw line.Error($"{error.Message}; nothing is imported");
            }
            if (entries.Count + triplets.Count > MostRecords)
                throw line.Error($"the dump has more than the limit of {MostRecords} records; import it in parts");
        }
    }

    public string Summary =>
        $"{triplets.Count} grey, {Count(EntryKind.White)} white, {Count(EntryKind.Trapped)} trapped, "
        + $"{Count(EntryKind.Spamtrap)} spamtraps; {expired} expired records left out";

    /// <summary>The dump overrules what is stored, but does not shorten an entry of the same kind.</summary>
    public Changes ChangesTo(IEnumerable<Entry> stored)
    {
        var changed = new Dictionary<string, Entry>(entries);
        foreach (var old in stored)
        {
            if (!changed.Remove(old.Key, out var entry))
                continue;
            if (old.Deleted || old.Kind != entry.Kind || old.Expires < entry.Expires)
                changed[old.Key] = entry.After(old);
        }
        return new Changes { Entries = changed.Values, Triplets = triplets };
    }

    private int Count(EntryKind kind) => entries.Values.Count(entry => entry.Kind == kind);

    private void Read(string[] fields)
    {
        switch (fields[0].Trim(Blanks).ToUpperInvariant(), fields)
        {
            case ("GREY", [_, var client, .. { Length: > 1 } middle, var first, var pass, var expire, var attempts, var passes]):
                var (address, text) = (Client(client), string.Join('|', middle.Select(field => field.Trim(Blanks))));
                var (recipient, sender) = (TakeLast(ref text), TakeLast(ref text));
                var triplet = new Triplet(options.NetworkOf(address), sender, recipient);
                Add(new TripletRow(triplet, address, SpamdbDump.Unescape(text), Time(first), Time(expire))
                {
                    PassedAt = Time(pass) == Time(expire) ? null : Time(pass),
                    Attempts = Count(attempts),
                    Passes = Count(passes),
                });
                break;
            case ("WHITE", [_, var client, .. { Length: 2 or 3 } gap, var first, var pass, var expire, var attempts, var passes])
                when gap.All(string.IsNullOrWhiteSpace):
                Add(new Entry(EntryKind.White, Client(client).ToString(), now, Time(expire))
                {
                    FirstSeen = Time(first),
                    PassedAt = Time(pass),
                    Attempts = Count(attempts),
                    Passes = Count(passes),
                });
                break;
            case ("TRAPPED", [_, var client, var expire]):
                Add(new Entry(EntryKind.Trapped, Client(client).ToString(), now, Time(expire)));
                break;
            case ("SPAMTRAP", [_, _, ..]):
                var trap = SpamdbDump.Unescape(string.Join('|', fields[1..]).Trim(Blanks));
                Add(new Entry(EntryKind.Spamtrap, SpamdbEditor.SpamtrapName(trap), now, Entry.Never));
                break;
            case (var type and ("GREY" or "WHITE" or "TRAPPED" or "SPAMTRAP"), _):
                throw new FormatException($"these {fields.Length} fields are not those of a {type} line");
            default:
                throw new FormatException($"{Text.Quote(fields[0])} is not GREY, WHITE, TRAPPED or SPAMTRAP");
        }
    }

    private void Add(TripletRow row)
    {
        if (row.Expires < now)
            expired++;
        else
            triplets.Add(row);
    }

    private void Add(Entry entry)
    {
        if (entry.IsLive(now))
            entries[entry.Key] = entry.Merge(entries.GetValueOrDefault(entry.Key));
        else
            expired++;
    }

    /// <summary>Takes an address off the end. spamdb does not escape a bar in one, so its brackets say where it starts.</summary>
    private static Mailbox TakeLast(ref string text)
    {
        var bar = text.LastIndexOf('|');
        if (text.EndsWith('>') && text.LastIndexOf("|<", StringComparison.Ordinal) is var bracket
            && (bracket >= 0 || text[0] == '<'))
            bar = bracket;
        (var field, text) = (text[(bar + 1)..], text[..Math.Max(bar, 0)]);
        return new Mailbox(SpamdbDump.Unescape(field is ['<', .. var inner, '>'] ? inner : field));
    }

    private static Address Client(string field) => Address.Parse(field.Trim(Blanks)).Unmapped;

    private static DateTimeOffset Time(string field) =>
        DateTimeOffset.FromUnixTimeSeconds(Number(field, Entry.Never.ToUnixTimeSeconds(), "a time in seconds since 1970"));

    /// <summary>The daemon adds to a count, so it is kept well short of overflowing.</summary>
    private static int Count(string field) => (int)Math.Min(Number(field, int.MaxValue, "a count"), 1_000_000_000);

    private static long Number(string field, long most, string meaning) =>
        long.TryParse(field.Trim(Blanks), NumberStyles.None, CultureInfo.InvariantCulture, out var number) && number <= most
            ? number
            : throw new FormatException($"{Text.Quote(field)} is not {meaning}");
}
