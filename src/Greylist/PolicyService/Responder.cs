using Greylist.Monitoring.Events;
using Greylist.Policy;
using Greylist.Runtime;
using Greylist.Spf;

namespace Greylist.PolicyService;

/// <summary>Translates one connection's requests into attempts for the policy, and their verdicts into actions.</summary>
internal sealed class Responder(PolicyServiceOptions options, Greylister policy, RecentMessages messages, TimeProvider time)
    : IDisposable
{
    private (string Instance, ClientFacts? Facts) current;

    /// <summary>Hears the account of a user who has logged in, and the recipient that the user writes to.</summary>
    public Action<string, Mailbox>? UserWrote { get; init; }

    public IEventSink? Events { get; init; }

    private static ValueTask<AccessAction> Dunno => new(AccessAction.Dunno);

    public ValueTask<AccessAction> AnswerAsync(PolicyRequest request)
    {
        if (request is not { IsAccessPolicy: true, Stage: not Stage.Other, Client: { } client })
            return Dunno;
        if (request.Account.Length > 0 || request.IsSubmission)
        {
            // Mail without a sender is a receipt or an automatic reply, which a spammer can draw out.
            if (request is { Stage: Stage.Rcpt, Account.Length: > 0, Sender.Length: > 0 })
                UserWrote?.Invoke(request.Account, new Mailbox(request.Recipient));
            return Dunno;
        }

        var sender = new Mailbox(request.Sender);
        var waitsAtData = options.DeferAtData || MayBeCallout(sender);
        if (request.Stage == Stage.Data)
            return waitsAtData ? JudgeAsync(request, client, sender, RecipientsAtData(request)) : Dunno;
        if (request.Recipient.Length == 0
            || (waitsAtData && !IsBlocked(client) && messages.Open(request).TryHold(request.Recipient)))
        {
            return Dunno;
        }
        return JudgeAsync(request, client, sender, [request.Recipient]);
    }

    public void Dispose() => current.Facts?.Dispose();

    /// <summary>Postfix verifies addresses as its double_bounce_sender, and other servers as the null sender.</summary>
    private static bool MayBeCallout(Mailbox sender) => sender.IsNull || sender.LocalPart == "double-bounce";

    private bool IsBlocked(Address client) => policy.PreviewRoute(client).Outcome == Outcome.Tarpit;

    /// <summary>The recipients of one message share their DNS answers, and the time allowed for them.</summary>
    private ClientFacts Meet(PolicyRequest request, Address client)
    {
        if (request.Instance.Length > 0 && request.Instance == current.Instance && current.Facts?.Address == client)
            return current.Facts;
        current.Facts?.Dispose();
        current = (request.Instance, policy.Meet(client, canAdmit: true));
        current.Facts.Know(new ClientName(request.ConfirmedName, request.ConfirmedName ?? request.ReverseName, AnyFailed: false));
        return current.Facts;
    }

    private string[] RecipientsAtData(PolicyRequest request) =>
        request.Recipient.Length > 0 ? [request.Recipient] : [.. messages.Find(request)?.Held ?? []];

    /// <summary>Every recipient is judged, so that all their waits run at once. The worst action stands for them all.</summary>
    private async ValueTask<AccessAction> JudgeAsync(PolicyRequest request, Address client, Mailbox sender, string[] recipients)
    {
        var (worst, waited) = (AccessAction.Dunno, (TimeSpan?)null);
        foreach (var recipient in recipients)
        {
            var attempt = new Attempt(client, request.Helo, sender, new Mailbox(recipient))
            {
                AtLowPriorityMx = request.Server is { } server && options.LowPriorityMx.Contains(server),
            };
            var verdict = await policy.RouteAndJudgeAsync(attempt, Meet(request, client));
            var action = ActionFor(request, client, verdict);
            Report(request, attempt, verdict, action);
            worst = action.Code > worst.Code ? action : worst;
            // A triplet that has passed before tells of an earlier message's wait.
            waited ??= verdict.Row?.PassedAt is null && !options.Observe ? verdict.Waited : null;
        }

        if (worst != AccessAction.Dunno || waited is null || messages.Open(request) is not { HasHeader: false } notes)
            return worst;
        notes.HasHeader = true;
        return AccessAction.AddHeader(waited.Value, options.Hostname, time.GetUtcNow());
    }

    private AccessAction ActionFor(PolicyRequest request, Address client, Verdict verdict)
    {
        if (verdict.Outcome == Outcome.Admit)
            return AccessAction.Dunno;
        if (verdict.IsTrap)
            messages.Open(request).SprangTrap = true;
        // Were the next recipient told of the trap, a spammer would know which address it is.
        return verdict.Blocklists.Count > 0 || (verdict.Rule == Rule.Trapped && messages.Find(request)?.SprangTrap != true)
            ? AccessAction.Refuse(client, verdict, options.Reject)
            : AccessAction.Defer(Deferral.Text(verdict, options.PassTime));
    }

    private void Report(PolicyRequest request, Attempt attempt, Verdict verdict, AccessAction action)
    {
        if (Events is null)
            return;
        var origin = new Origin(
            new Endpoint(attempt.Client, request.ClientPort), new Endpoint(request.Server ?? default, request.ServerPort));
        new SessionEvents(Events, time, SessionEvents.Incoming)
            .Asked(origin, request.ConfirmedName, request.IsExtended, attempt, verdict, action.Code);
    }
}
