using Greylist.Monitoring.Events;
using Greylist.Policy;
using Greylist.Spf;
using static Greylist.Monitoring.Replay.RecordedAttempt;

namespace Greylist.Monitoring.Replay;

/// <summary>Follows the sessions of a log, and puts each connection and recipient to a <see cref="ReplayPolicy"/>.</summary>
/// <param name="assumedRetry">How often a sender that the log never made wait is taken to retry; null to assume nothing.</param>
internal sealed class LogReplay(ReplayPolicy policy, IReadOnlyList<Address> lowPriorityMx, TimeSpan? assumedRetry)
{
    private readonly OpenSessions<RecordedSession> open = new();
    private readonly EnvelopeOutcomes outcomes = new();
    private readonly PriorityQueue<(RecordedAttempt First, Envelope Envelope), DateTimeOffset> retries = new();
    private DateTimeOffset? first;
    private DateTimeOffset? last;
    private long sessions;
    private long ownUsers;
    private long blind;

    /// <summary>The result's caveats are those that the events themselves give rise to.</summary>
    public async Task<ReplayResult> RunAsync(IEnumerable<RecordedEvent> events)
    {
        foreach (var each in events)
        {
            await RetryUntilAsync(each.Time);
            policy.Now = each.Time;
            if (each.Name == "link-connect")
                Connect(each);
            else if (open.Find(each.Session) is { } session)
                await FollowAsync(session, each);
        }
        foreach (var session in open.All)
            Settle(session);
        await RetryUntilAsync(DateTimeOffset.MaxValue);
        return new ReplayResult
        {
            From = first,
            To = last,
            Sessions = sessions,
            PassedAtOnce = outcomes.PassedAtOnce,
            Relayed = outcomes.RelayedAtOnce,
            Waited = [.. outcomes.Waited.OrderByDescending(envelope => envelope.WaitSeconds)],
            RetryUnknown = [.. outcomes.RetryUnknown.OrderBy(envelope => envelope.FirstSeen)],
            NotThrough = [.. outcomes.NotThrough.OrderBy(each => (!each.AcceptedInLog, -each.Attempts, each.FirstSeen))],
            RefusedAnyway = outcomes.RefusedAnyway,
            Caveats = [.. Caveats()],
        };
    }

    private void Connect(RecordedEvent connect)
    {
        (first, last, sessions) = (first ?? connect.Time, connect.Time, sessions + 1);
        if (EventLine.ReadEndpoint(connect.Fields[2]) is not { Address: var client })
        {
            ownUsers++;
            return;
        }
        var lastChoice = EventLine.ReadEndpoint(connect.Fields[3]) is { } server && lowPriorityMx.Contains(server.Address);
        var session = new RecordedSession(client, policy.Route(client), lastChoice) { Name = RecordedSession.NameIn(connect) };
        if (open.Add(connect.Session, session) is { } displaced)
            Settle(displaced);
    }

    private async Task FollowAsync(RecordedSession session, RecordedEvent each)
    {
        last = each.Time;
        switch (each.Name, each.Fields)
        {
            case ("filter-report", [_, "greylist", var verdict]):
                await HearVerdictAsync(session, verdict.Split(' '));
                break;
            case ("link-identify", [_, var name]):
                session.Helo = name;
                break;
            case ("link-auth", ["pass", _]):
                ownUsers++;
                open.Remove(each.Session);
                break;
            case ("tx-mail", [_, _, var address]):
                Settle(session);
                session.Sender = Mailbox.FromText(address);
                break;
            case ("tx-rcpt", [_, var result, var address]) when session.Sender is { } sender:
                await JudgeAsync(session, sender, Mailbox.FromText(address), result);
                break;
            case ("tx-data", [_, "ok"]):
                session.SendsMessage = true;
                break;
            case ("tx-rollback" or "tx-reset", _) when session.SendsMessage:
                // The reply that tells a refusal from a deferral may come after this.
                session.Ending = Deferred;
                break;
            case ("protocol-server", [[var digit and ('4' or '5'), ..]]) when session.SendsMessage:
                Settle(session, digit == '5' ? Refused : Deferred);
                break;
            case ("tx-data", [_, var result]):
                Settle(session, result);
                break;
            case ("tx-commit" or "tx-rollback" or "tx-reset", _):
                Settle(session, each.Name == "tx-commit" ? Accepted : Deferred);
                break;
            case ("link-disconnect", _):
                Settle(open.Remove(each.Session)!);
                break;
        }
    }

    /// <summary>Our own verdict from the time tells what the other events do not.</summary>
    private async Task HearVerdictAsync(RecordedSession session, string[] words)
    {
        var isRoute = session.LoggedRule is null && session.Sender is null;
        session.LoggedRule = words.ElementAtOrDefault(1) ?? "";
        if (session.LoggedRule == "rule=plausible-server" && words[^1].Split('=') is ["source", var name])
            session.Name ??= new ClientName(name, name, AnyFailed: false);
        if (!isRoute)
            return;
        session.WasTarpitted = words[0] == "tarpit";
        if (session.LoggedRule is "rule=white" or "rule=trapped" && session.Route.Rule == Rule.Unknown)
        {
            await policy.InheritAsync(session.Client, session.LoggedRule == "rule=white" ? EntryKind.White : EntryKind.Trapped);
            session.Route = policy.Route(session.Client);
        }
        if (words[0] != "relay")
            return;
        blind += session.Route.Outcome == Outcome.Relay ? 0 : 1;
        outcomes.Relayed(session.Client, session.Route, policy.Now);
    }

    private async Task JudgeAsync(RecordedSession session, Mailbox sender, Mailbox recipient, string result)
    {
        if (session.LoggedRule == "rule=spamtrap")
            await policy.LearnSpamtrapAsync(recipient);
        var attempt = new Attempt(session.Client, session.Helo, sender, recipient)
        {
            SpokeEarly = session.LoggedRule == "rule=early-talker",
            AtLowPriorityMx = session.AtLowPriorityMx,
        };
        var verdict = session.Route.Outcome == Outcome.Converse ? await policy.JudgeAsync(attempt, session.Name) : session.Route;
        session.Unsettled.Add(new RecordedAttempt(attempt, session.Name, verdict, policy.Now, result));
        session.LoggedRule = "";
    }

    /// <summary>
    /// A 250 to RCPT may still end in a 451 to DATA, so an attempt is entered only when its transaction has ended.
    /// </summary>
    private void Settle(RecordedSession session, string? ending = null)
    {
        // A refusal from our own tarpit says nothing of what the mail server would have done.
        ending = session.WasTarpitted ? Deferred : ending ?? session.Ending;
        foreach (var recorded in session.Unsettled)
        {
            if (outcomes.Enter(recorded.Result == Accepted ? recorded with { Result = ending } : recorded) is not { } envelope)
                continue;
            if (assumedRetry is { } interval)
                retries.Enqueue((recorded, envelope), recorded.Time + interval);
            else
                outcomes.Unknown(envelope, recorded.Time + recorded.Verdict.Remaining!.Value);
        }
        session.Unsettled.Clear();
        (session.SendsMessage, session.Ending) = (false, Accepted);
    }

    private async Task RetryUntilAsync(DateTimeOffset time)
    {
        while (retries.TryPeek(out _, out var due) && due <= time)
        {
            var (earlier, envelope) = retries.Dequeue();
            policy.Now = due;
            var verdict = await policy.JudgeAsync(earlier.Attempt, earlier.Name);
            (envelope.Attempts, envelope.Rule, envelope.Assumed) = (envelope.Attempts + 1, Verdict.NameOf(verdict.Rule), true);
            if (verdict.Outcome == Outcome.Admit)
                outcomes.Pass(envelope, due);
            else if (verdict.Remaining is not null && due - envelope.FirstSeen < EnvelopeOutcomes.GiveUp)
                retries.Enqueue((earlier, envelope), due + assumedRetry!.Value);
            else
                outcomes.Lose(envelope);
        }
    }

    private IEnumerable<string> Caveats()
    {
        if (outcomes.RetryUnknown.Count > 0)
            yield return "Whether and when a sender would have retried mail that was accepted. --assume-retry makes a guess.";
        if (assumedRetry is { } interval)
            yield return $"Who really retries: even spammers are assumed to, every {Duration.Format(interval)}.";
        if (outcomes.Waited.Count > 0)
            yield return "Which message an attempt carried. The same sender and recipient within five days count as one.";
        if (outcomes.NotThrough.Any())
            yield return "Whether what did not get through was wanted, or would have been retried after the log's end.";
        if (blind > 0)
            yield return $"The envelopes of relayed connections. {blind} of them would not be relayed under these settings.";
        if (ownUsers > 0)
            yield return $"Nothing about your own users: {ownUsers} authenticated or local sessions are left out.";
        yield return policy.Inherited > 0
            ? $"The state before its start, except for {policy.Inherited} hosts that it shows as already white or trapped."
            : "The state before its start: nobody is white at first, so regular senders wait once.";
    }
}
