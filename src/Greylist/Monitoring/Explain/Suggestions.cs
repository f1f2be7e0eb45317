using System.Collections;
using Greylist.Policy;

namespace Greylist.Monitoring.Explain;

/// <summary>A sender domain that greylisting served badly.</summary>
/// <param name="Lost">Messages that were retried from several networks and have not come.</param>
/// <param name="Delayed">Messages that came only after retries from several networks, or long after passtime.</param>
/// <param name="Networks">The most networks from which one message was tried.</param>
internal sealed record Suggestion(DomainName Domain, int Lost, int Delayed, int Networks, TimeSpan LongestWait);

/// <summary>
/// Finds, in the stored triplets, the sender domains that belong on the domain list. One "message" is a run of attempts
/// from one domain to one recipient, since a pool may change the sender's local part too.
/// </summary>
/// <param name="isRelayed">A client that is white or in nospamd never comes back to its triplets.</param>
/// <param name="slow">A wait that is worth a mention even from a single network.</param>
internal sealed class Suggestions(Func<Address, bool> isRelayed, TimeSpan passTime, TimeSpan slow, DateTimeOffset now)
{
    public const int MostRows = 500_000;

    private const int HashBits = 1 << 28;

    /// <summary>An attempt that comes later than this after the last is taken for another message.</summary>
    private static readonly TimeSpan LongestGap = TimeSpan.FromHours(6);

    /// <summary>More than <see cref="MostRows"/> were of interest, and the rest were passed over.</summary>
    public bool IsIncomplete { get; private set; }

    public async Task<List<Suggestion>> FindAsync(IStore store)
    {
        var rows = await ReadCandidatesAsync(store).Take(MostRows + 1).ToListAsync();
        IsIncomplete = rows.Count > MostRows;
        return [.. rows
            .GroupBy(row => row.Triplet.PoolKey)
            .SelectMany(Messages)
            .Where(IsTroubled)
            .GroupBy(message => message.Domain)
            .Select(domain => new Suggestion(
                domain.Key,
                Lost: domain.Count(message => message.PassedAt is null),
                Delayed: domain.Count(message => message.PassedAt is not null),
                domain.Max(message => message.Networks.Count),
                domain.Max(Wait)))
            .OrderByDescending(suggestion => (suggestion.Lost, suggestion.LongestWait))
            .ThenBy(suggestion => suggestion.Domain.Value, StringComparer.Ordinal)];
    }

    private static int HashOf(TripletRow row) => row.Triplet.PoolKey.GetHashCode(StringComparison.Ordinal) & (HashBits - 1);

    /// <summary>Nearly all of a large store is lone attempts, so a first reading finds the pools that have several.</summary>
    private async IAsyncEnumerable<TripletRow> ReadCandidatesAsync(IStore store)
    {
        var (once, again) = (new BitArray(HashBits), new BitArray(HashBits));
        await foreach (var hash in store.ReadTripletsAsync().Select(HashOf))
            (once[hash] ? again : once)[hash] = true;
        await foreach (var row in store.ReadTripletsAsync())
        {
            if (row.Triplet.Sender.Domain is not null && (again[HashOf(row)] || row.PassedAt - row.FirstSeen >= slow))
                yield return row;
        }
    }

    private List<Message> Messages(IEnumerable<TripletRow> pool)
    {
        List<Message> messages = [];
        foreach (var row in pool.OrderBy(row => row.FirstSeen))
        {
            if (messages is not [.., var last] || row.FirstSeen > (last.PassedAt ?? last.LastSeen + LongestGap))
                messages.Add(new Message(row.Triplet.Sender.Domain!, row.FirstSeen));
            messages[^1].Add(row, isRelayed(row.Client));
        }
        return messages;
    }

    private TimeSpan Wait(Message message) => (message.PassedAt ?? now) - message.FirstSeen;

    private bool IsTroubled(Message message) => message.PassedAt is null
        ? message.Networks.Count > 1 && !message.AnyRelayed && Wait(message) >= passTime
        : Wait(message) >= slow || (message.Networks.Count > 1 && Wait(message) > 2 * passTime);

    private sealed record Message(DomainName Domain, DateTimeOffset FirstSeen)
    {
        public HashSet<Network> Networks { get; } = [];

        public DateTimeOffset LastSeen { get; private set; }

        public DateTimeOffset? PassedAt { get; private set; }

        public bool AnyRelayed { get; private set; }

        public void Add(TripletRow row, bool isRelayed)
        {
            Networks.Add(row.Triplet.Network);
            LastSeen = row.FirstSeen;
            if (PassedAt is null || row.PassedAt < PassedAt)
                PassedAt = row.PassedAt;
            AnyRelayed |= isRelayed;
        }
    }
}
