namespace Greylist.Policy;

/// <summary>A sender domain that greylisting served badly.</summary>
/// <param name="Lost">Messages that were retried from several networks and have not come.</param>
/// <param name="Delayed">Messages that came only after retries from several networks, or long after passtime.</param>
/// <param name="Networks">The most networks from which one message was tried.</param>
internal sealed record Suggestion(DomainName Domain, int Lost, int Delayed, int Networks, TimeSpan LongestWait);

/// <summary>Finds, in the stored triplets, the sender domains that belong on the domain list.</summary>
internal static class Suggestions
{
    /// <summary>
    /// One "message" is all attempts from one domain to one recipient, since a pool may change the sender's local part too.
    /// </summary>
    /// <param name="isWhite">
    /// A client that passed with another triplet is relayed, and so never comes back to its other ones.
    /// </param>
    /// <param name="slow">A wait that is worth a mention even from a single network.</param>
    public static async Task<List<Suggestion>> FindAsync(
        IAsyncEnumerable<TripletRow> rows, Func<Address, bool> isWhite, TimeSpan passTime, TimeSpan slow, DateTimeOffset now)
    {
        Dictionary<(DomainName Domain, string Recipient), Message> messages = [];
        await foreach (var row in rows)
        {
            if (row.Triplet.Sender.Domain is not { } domain)
                continue;
            var key = (domain, row.Triplet.Recipient.Key);
            if (!messages.TryGetValue(key, out var message))
                messages.Add(key, message = new Message(row.Triplet.Network, row.FirstSeen));
            message.Add(row, isWhite(row.Client));
        }

        var troubled = messages.Where(pair => pair.Value switch
        {
            { PassedAt: not null } came => came.Wait(now) >= slow || (came.Networks > 1 && came.Wait(now) > 2 * passTime),
            var awaited => awaited.Networks > 1 && !awaited.AnyWhite && awaited.Wait(now) >= passTime,
        });
        return [.. troubled
            .GroupBy(pair => pair.Key.Domain, pair => pair.Value)
            .Select(domain => new Suggestion(
                domain.Key,
                Lost: domain.Count(message => message.PassedAt is null),
                Delayed: domain.Count(message => message.PassedAt is not null),
                domain.Max(message => message.Networks),
                domain.Max(message => message.Wait(now))))
            .OrderByDescending(suggestion => (suggestion.Lost, suggestion.LongestWait))
            .ThenBy(suggestion => suggestion.Domain.Value, StringComparer.Ordinal)];
    }

    private sealed class Message(Network firstNetwork, DateTimeOffset firstSeen)
    {
        // Most messages have one network, and a store may hold millions.
        private HashSet<Network>? otherNetworks;

        public int Networks => 1 + (otherNetworks?.Count ?? 0);

        public DateTimeOffset? PassedAt { get; private set; }

        public bool AnyWhite { get; private set; }

        public TimeSpan Wait(DateTimeOffset now) => (PassedAt ?? now) - firstSeen;

        public void Add(TripletRow row, bool isWhite)
        {
            if (row.Triplet.Network != firstNetwork)
                (otherNetworks ??= []).Add(row.Triplet.Network);
            if (row.FirstSeen < firstSeen)
                firstSeen = row.FirstSeen;
            if (PassedAt is null || row.PassedAt < PassedAt)
                PassedAt = row.PassedAt;
            AnyWhite |= isWhite;
        }
    }
}
