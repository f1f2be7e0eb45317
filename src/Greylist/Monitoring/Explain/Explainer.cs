using System.Diagnostics.CodeAnalysis;
using Greylist.Lists;
using Greylist.Policy;

namespace Greylist.Monitoring.Explain;

/// <summary>
/// Answers "where is my mail?" with the real policy, and changes nothing. It reads files, so it stays off the event loop.
/// </summary>
internal sealed class Explainer(
    Greylister policy, PolicyOptions options, OperatorLists lists, EntryCache entries, IStore store, TimeProvider time)
{
    public const int MostFindings = 20;

    public async Task<Explanation> ExplainAsync(ExplainQuery query, CancellationToken cancel)
    {
        Address? client = query.Client is null ? null : Address.Parse(query.Client).Unmapped;
        var sender = query.Sender is null ? null : Mailbox.FromText(query.Sender);
        var recipient = query.Recipient is null ? null : Mailbox.FromText(query.Recipient);
        List<string> notes = [.. lists.Statuses.Where(list => list.Fault is not null)
            .Select(list => $"An older {list.Kind} list is in force: {list.Fault}")];
        if (client is { } address && IsMailbox(sender) && IsMailbox(recipient))
        {
            var prediction = await AttemptAsync(new Attempt(address, query.Helo ?? "", sender, recipient), query);
            return new Explanation([prediction], prediction.Attempts > 0 ? 1 : 0, notes);
        }

        var (rows, matches) = await SearchAsync(client, sender, recipient, notes, cancel);
        var attempts = await Task.WhenAll(rows.Select(row => AttemptAsync(row.FirstAttempt(), query)));
        Prediction[] connection = client is { } asked
            ? [Describe(asked, null, await policy.PreviewRouteAsync(asked), null, query)]
            : [];
        return new Explanation([.. connection, .. attempts], matches, [.. notes, .. Standings(sender, recipient)]);
    }

    /// <summary>A pattern is an address, or a domain with or without an <c>@</c> before it.</summary>
    private static bool Covers(Mailbox? pattern, Mailbox mailbox) => pattern is null || pattern == mailbox
        || (DomainOnly(pattern) is { } domain && mailbox.Domain?.IsWithin(domain) == true);

    /// <summary>A bare word, such as <c>postmaster</c>, is taken for a local part.</summary>
    private static bool IsMailbox([NotNullWhen(true)] Mailbox? pattern) =>
        pattern is not null && DomainOnly(pattern)?.Value.Contains('.') != true;

    private static DomainName? DomainOnly(Mailbox pattern) =>
        DomainName.TryParse(pattern.Key.TrimStart('@'), out var name) ? name : null;

    /// <summary>The latest rows that match, newest first, and how many match in all.</summary>
    private async Task<(IEnumerable<TripletRow>, long)> SearchAsync(
        Address? client, Mailbox? sender, Mailbox? recipient, List<string> notes, CancellationToken cancel)
    {
        var (latest, matches) = (new PriorityQueue<TripletRow, DateTimeOffset>(), 0L);
        var networks = new BusyNetworks();
        try
        {
            await foreach (var row in store.ReadTripletsAsync())
            {
                cancel.ThrowIfCancellationRequested();
                if (client is { } address && !row.Triplet.Network.Contains(address))
                    continue;
                networks.Count(row.Triplet.Network);
                if (!Covers(sender, row.Triplet.Sender) || !Covers(recipient, row.Triplet.Recipient))
                    continue;
                latest.Enqueue(row, row.FirstSeen);
                if (++matches > MostFindings)
                    latest.Dequeue();
            }
            if (matches == 0 && client is null)
            {
                notes.Add(
                    $"No such attempt is stored from the last {Duration.Format(options.GreyExpiry)}. The mail has not come, "
                    + "or its client was let in at once or tarpitted: look in the log, or explain the client's address.");
            }
            if (matches == 0 && await networks.AtTheirCapAsync(store, MostFindings, time.Now()) is { Count: > 0 } full)
            {
                notes.Add(
                    "It may also be waiting from a network that is at its cap of triplets, since such attempts are stored "
                    + $"without sender and recipient: {string.Join(", ", full)}.");
            }
        }
        catch (StoreException error)
        {
            notes.Add($"The stored attempts cannot be read: {error.Message}");
        }
        return (latest.UnorderedItems.Select(item => item.Element).OrderByDescending(row => row.FirstSeen), matches);
    }

    /// <summary>What holds for a sender or a recipient, whichever client brings it.</summary>
    private IEnumerable<string> Standings(Mailbox? sender, Mailbox? recipient)
    {
        var domain = sender is null ? null : sender.Domain ?? DomainOnly(sender);
        if (domain is not null && lists.FindDomain(domain) is { } place)
            yield return $"{domain} is listed at {place}: clients that pass its SPF do not wait.";
        if (options is { LearnDomains: true, CanAdmit: true } && entries.Find(domain) is not null)
            yield return $"{domain} is a learned domain: clients that pass its SPF do not wait.";
        if (recipient is null)
            yield break;
        if (lists.FindExemption(recipient) is { } exemption && options.CanAdmit)
            yield return $"{recipient} is never greylisted ({exemption}).";
        if (entries.IsSpamtrap(recipient))
            yield return $"{recipient} is a spamtrap.";
        if (recipient.Domain is not null && lists.ForbiddenBy(recipient) is { } file)
            yield return $"{recipient} is outside the allowed domains of {file}, so clients that write to it are trapped.";
        if (entries.FindPause(recipient) is { } pause && options.CanAdmit)
            yield return $"Greylisting is paused for {recipient} for another {Duration.Format(pause.Expires - time.Now())}.";
    }

    private async Task<Prediction> AttemptAsync(Attempt attempt, ExplainQuery query)
    {
        TripletRow? row = null;
        try
        {
            var seen = (await store.PeekAsync(options.RowFor(attempt, time.Now()))).IgnoringTokens();
            row = seen.IsNew ? null : seen.Row;
        }
        catch (StoreException)
        {
            // The verdict will say so, if it needs the store.
        }
        // The next attempt is taken to behave as the last one did.
        if (row is not null)
            attempt = attempt with { Helo = attempt.Helo.Length > 0 ? attempt.Helo : row.Helo, SpokeEarly = row.SpokeEarly };
        var route = await policy.PreviewRouteAsync(attempt.Client);
        var verdict = route.Outcome == Outcome.Converse ? await policy.PreviewAsync(attempt) : route;
        return Describe(attempt.Client, attempt, verdict, verdict.Rule == Rule.RipeInPool ? verdict.Row : row, query);
    }

    private Prediction Describe(Address client, Attempt? attempt, Verdict verdict, TripletRow? row, ExplainQuery query)
    {
        var entry = verdict.Rule switch
        {
            Rule.White or Rule.Trapped => entries.Find(client),
            Rule.LearnedDomain => entries.Find(attempt!.SpfDomain),
            Rule.Paused => entries.FindPause(attempt!.Recipient),
            _ => null,
        };
        var passed = attempt is null && verdict.Rule == Rule.White ? entry : null;
        var listings = ListLines.Behind(verdict, client, lists.Statuses);
        return new Prediction
        {
            Client = client.ToString(),
            Sender = attempt?.Sender.Address,
            Recipient = attempt?.Recipient.Address,
            Outcome = Verdict.NameOf(verdict.Outcome),
            Rule = Verdict.NameOf(verdict.Rule),
            Verdict = verdict.ToString(),
            Reason = Advice.Reason(verdict, options),
            Listings = listings,
            SpfDomain = verdict.Rule is Rule.ListedDomain or Rule.LearnedDomain or Rule.RipeInPool
                ? attempt!.SpfDomain?.Value
                : listings.ElementAtOrDefault(0)?.Domain,
            Attempts = row?.Attempts ?? passed?.Attempts ?? 0,
            FirstSeen = row?.FirstSeen ?? passed?.FirstSeen,
            PassedAt = row?.PassedAt ?? passed?.PassedAt,
            PassesAt = verdict.Rule == Rule.EarlyTalker ? null : verdict.Row?.FirstSeen + options.PassTime,
            Expires = entry?.Expires ?? row?.Expires,
            LetIn = verdict is { Rule: Rule.Blocklisted or Rule.Dnsbl, Observed: null }
                ? [.. Advice.Unblock(client, verdict, listings, lists.Statuses)]
                : [.. Advice.LetIn(verdict, client, options.CanAdmit ? attempt?.Recipient : null, query.StoreFlags)],
        };
    }
}
