using System.Globalization;
using System.Text.RegularExpressions;
using Greylist.Policy;

namespace Greylist.Storage.Redis;

/// <summary>A triplet was deleted. Copies that were first seen until then are void.</summary>
internal sealed record Deletion(Triplet Triplet, DateTimeOffset At);

/// <summary>What is stored, as lines of fields with spaces between. A damaged line reads as null.</summary>
/// <remarks>
/// Times are milliseconds since 1970, and - is none. Text is escaped by <see cref="Text.Escape"/>, spaces too.
/// <code>
/// triplet      ID, first seen, expires, attempts, passed at, passes, deleted at, network, sender, recipient, client, HELO
///              (a deleted triplet has only the first seven)
/// entry        decided, deleted (0 or 1), expires, passes, kind, first seen, passed at, attempts, name
/// fingerprint  a hash of network, sender without tokens and recipient; first seen, expires, hashes of network and client
/// deletion     ID, deleted at, network, sender, recipient
/// </code>
/// </remarks>
internal sealed class RedisLines(RedisClock clock)
{
    private const string None = "-";

    public string Of(TripletRow row) => string.Create(
        CultureInfo.InvariantCulture,
        $"{RedisKeys.IdOf(row.Triplet)} {Time(row.FirstSeen)} {Time(row.Expires)} {row.Attempts} {Time(row.PassedAt)} "
        + $"{row.Passes} {None} {Fields(row.Triplet)} {row.Client} {Field(row.Helo)}");

    /// <summary>
    /// The first five fields rank two copies. <see cref="Entry.Decided"/> only orders decisions and is not translated:
    /// a copy that came back a moment later than it went would outrank its own deletion.
    /// </summary>
    public string Of(Entry entry) => string.Create(
        CultureInfo.InvariantCulture,
        $"{entry.Decided.ToUnixTimeMilliseconds()} {(entry.Deleted ? 1 : 0)} {Time(entry.Expires)} {entry.Passes} "
        + $"{(int)entry.Kind} {Time(entry.FirstSeen)} {Time(entry.PassedAt)} {entry.Attempts} {Field(entry.Name)}");

    public string Of(Deletion deletion) => $"{RedisKeys.IdOf(deletion.Triplet)} {Time(deletion.At)} {Fields(deletion.Triplet)}";

    /// <summary>Also null for the stub that a deletion leaves.</summary>
    public TripletRow? ReadRow(string line) => Read(line, 12, fields =>
        new TripletRow(
            ReadTriplet(fields, 7), Address.Parse(fields[10]), Regex.Unescape(fields[11]), Time(fields[1]), Time(fields[2]))
        {
            Attempts = Count(fields[3]),
            PassedAt = fields[4] == None ? null : Time(fields[4]),
            Passes = Count(fields[5]),
        });

    public IEnumerable<TripletRow> ReadRows(string? shelf) => (shelf ?? "").Split('\n').Select(ReadRow).OfType<TripletRow>();

    public Entry? ReadEntry(string line) => Read(line, 9, fields =>
    {
        var decided = DateTimeOffset.FromUnixTimeMilliseconds(long.Parse(fields[0], CultureInfo.InvariantCulture));
        var entry = new Entry((EntryKind)Count(fields[4]), Regex.Unescape(fields[8]), decided, Time(fields[2]))
        {
            Deleted = fields[1] != "0",
            Passes = Count(fields[3]),
            FirstSeen = Time(fields[5]),
            PassedAt = Time(fields[6]),
            Attempts = Count(fields[7]),
        };
        return Enum.IsDefined(entry.Kind) && (!entry.IsClient || Address.TryParse(entry.Name, out _)) ? entry : null;
    });

    public Deletion? ReadDeletion(string line) => Read(line, 5, fields => new Deletion(ReadTriplet(fields, 2), Time(fields[1])));

    private static T? Read<T>(string line, int fieldCount, Func<string[], T?> read) where T : class
    {
        try
        {
            return line.Split(' ') is var fields && fields.Length == fieldCount ? read(fields) : null;
        }
        catch (Exception error) when (error is FormatException or ArgumentException or OverflowException)
        {
            return null;
        }
    }

    private static Triplet ReadTriplet(string[] fields, int at) =>
        new(Network.Parse(fields[at]), new Mailbox(Regex.Unescape(fields[at + 1])), new Mailbox(Regex.Unescape(fields[at + 2])));

    private static string Fields(Triplet triplet) =>
        $"{triplet.Network} {Field(triplet.Sender.Address)} {Field(triplet.Recipient.Address)}";

    /// <summary>
    /// Every backslash that remains starts <c>\xNN</c> or <c>\uNNNN</c>, which is what <see cref="Regex.Unescape"/> reads.
    /// </summary>
    private static string Field(string text) => Text.Escape(text, also: " \\");

    private static int Count(string field) => int.Parse(field, CultureInfo.InvariantCulture);

    private string Time(DateTimeOffset? time) =>
        time is { } known ? clock.ToServer(known).ToString(CultureInfo.InvariantCulture) : None;

    private DateTimeOffset Time(string field) => clock.ToHost(long.Parse(field, CultureInfo.InvariantCulture));
}
