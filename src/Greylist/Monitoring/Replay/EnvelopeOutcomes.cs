using Greylist.Policy;
using Greylist.Spf;

namespace Greylist.Monitoring.Replay;

/// <summary>An attempt from the log, and our verdict on it.</summary>
/// <param name="Result">What the recorded server made of it, in the log's words.</param>
internal sealed record RecordedAttempt(Attempt Attempt, ClientName? Name, Verdict Verdict, DateTimeOffset Time, string Result)
{
    public const string Accepted = "ok", Deferred = "tempfail", Refused = "permfail";
}

/// <summary>
/// Joins attempts into envelopes, and sorts those by their fate. A log has no message ids, so sender and recipient must do.
/// </summary>
internal sealed class EnvelopeOutcomes
{
    public const int MostEnvelopes = 2_000_000;

    /// <summary>
    /// Senders give up after about this long (RFC 5321 section 4.5.4.1), so a later attempt is another message.
    /// </summary>
    public static readonly TimeSpan GiveUp = TimeSpan.FromDays(5);

    private const int MostHosts = 8;

    private readonly Dictionary<Key, Envelope> waiting = [];
    private readonly Dictionary<Network, HashSet<Key>> waitingByHost = [];
    private readonly List<Envelope> givenUp = [];

    /// <summary>
    /// Envelopes that pass here although the log deferred them. Their further attempts would never have been made.
    /// </summary>
    private readonly Dictionary<Key, DateTimeOffset> alreadyThrough = [];

    public SortedDictionary<string, long> PassedAtOnce { get; } = new(StringComparer.Ordinal);

    public List<Envelope> Waited { get; } = [];

    public List<Envelope> RetryUnknown { get; } = [];

    public IEnumerable<Envelope> NotThrough => givenUp.Concat(waiting.Values);

    /// <summary>Relayed connections whose host had nothing waiting.</summary>
    public long RelayedAtOnce { get; private set; }

    public long RefusedAnyway { get; private set; }

    /// <summary>
    /// The envelope, if the log took it where we would have deferred it; the caller then says what became of it.
    /// </summary>
    public Envelope? Enter(RecordedAttempt recorded)
    {
        var (attempt, verdict, accepted) = (recorded.Attempt, recorded.Verdict, recorded.Result == RecordedAttempt.Accepted);
        var key = KeyOf(attempt.Client, attempt.Sender, attempt.Recipient);
        if (alreadyThrough.TryGetValue(key, out var since) && recorded.Time - since <= GiveUp)
        {
            if (accepted)
                alreadyThrough.Remove(key);
            return null;
        }
        var earlier = Take(key, recorded.Time);
        // A pool may have changed both the client and the sender's token.
        if (verdict is { Rule: Rule.RipeInPool, Row: { } row })
            earlier = Join(Take(KeyOf(row.Client, row.Triplet.Sender, row.Triplet.Recipient), recorded.Time), earlier);
        var envelope = earlier
            ?? new Envelope($"{attempt.Client}", attempt.Sender.Address, attempt.Recipient.Address, recorded.Time);
        envelope.Attempts++;
        (envelope.Rule, envelope.AcceptedInLog) = (Verdict.NameOf(verdict.Rule), accepted);

        var passes = verdict.Outcome is Outcome.Admit or Outcome.Relay;
        if (passes && recorded.Result == RecordedAttempt.Deferred && alreadyThrough.Count < MostEnvelopes)
            alreadyThrough[key] = recorded.Time;
        if (recorded.Result == RecordedAttempt.Refused)
            RefusedAnyway++;
        else if (passes && earlier is null)
            PassedAtOnce[envelope.Rule] = PassedAtOnce.GetValueOrDefault(envelope.Rule) + 1;
        else if (passes)
            Pass(envelope, recorded.Time);
        else if (!accepted)
            Hold(key, envelope, attempt.Client);
        else if (verdict.Remaining is null)
            Lose(envelope);
        else
            return envelope;
        return null;
    }

    /// <summary>A relayed connection shows no envelope, so it is taken to bring all that its host was waiting with.</summary>
    public void Relayed(Address client, Verdict verdict, DateTimeOffset now)
    {
        var keys = waitingByHost.GetValueOrDefault(Entry.NetworkOf(client))?.ToList() ?? [];
        if (keys.Count == 0 && verdict.Outcome == Outcome.Relay)
            RelayedAtOnce++;
        foreach (var key in keys)
        {
            if (Take(key, now) is not { } envelope)
                continue;
            (envelope.AcceptedInLog, envelope.Assumed) = (true, true);
            if (verdict.Outcome == Outcome.Converse)
            {
                Unknown(envelope, now);
                continue;
            }
            envelope.Rule = Verdict.NameOf(verdict.Rule);
            if (verdict.Outcome == Outcome.Relay)
                Pass(envelope, now);
            else
                Lose(envelope);
        }
    }

    public void Pass(Envelope envelope, DateTimeOffset now) => Keep(Waited, envelope, now);

    public void Unknown(Envelope envelope, DateTimeOffset earliestPass) => Keep(RetryUnknown, envelope, earliestPass);

    public void Lose(Envelope envelope) => Keep(givenUp, envelope, null);

    /// <summary>Bounces from anywhere share one sender, so theirs is the client's host.</summary>
    private static Key KeyOf(Address client, Mailbox sender, Mailbox recipient) =>
        new(sender.IsNull ? $"<{Entry.NetworkOf(client)}>" : sender.Key, recipient.Key);

    private static Envelope? Join(Envelope? first, Envelope? second)
    {
        first?.Attempts += second?.Attempts ?? 0;
        return first ?? second;
    }

    private void Hold(Key key, Envelope envelope, Address client)
    {
        CheckRoom();
        waiting[key] = envelope;
        envelope.Hosts = [.. envelope.Hosts.Prepend(Entry.NetworkOf(client)).Distinct().Take(MostHosts)];
        foreach (var host in envelope.Hosts)
        {
            if (!waitingByHost.TryGetValue(host, out var keys))
                waitingByHost[host] = keys = [];
            keys.Add(key);
        }
    }

    private Envelope? Take(Key key, DateTimeOffset now)
    {
        if (!waiting.Remove(key, out var envelope))
            return null;
        foreach (var host in envelope.Hosts)
        {
            if (waitingByHost[host] is var keys && keys.Remove(key) && keys.Count == 0)
                waitingByHost.Remove(host);
        }
        if (now - envelope.FirstSeen <= GiveUp)
            return envelope;
        Lose(envelope);
        return null;
    }

    private void Keep(List<Envelope> group, Envelope envelope, DateTimeOffset? passedAt)
    {
        CheckRoom();
        envelope.WaitSeconds = passedAt - envelope.FirstSeen is { } wait ? Math.Max(0, Math.Round(wait.TotalSeconds)) : null;
        group.Add(envelope);
    }

    private void CheckRoom()
    {
        if (waiting.Count + givenUp.Count + Waited.Count + RetryUnknown.Count >= MostEnvelopes)
            throw new InputException(
                $"more than the limit of {MostEnvelopes} envelopes would be deferred; take a shorter period with --since");
    }

    private readonly record struct Key(string Sender, string Recipient);
}
