using Greylist.Policy;
using Greylist.Proxy.Smtp;
using Greylist.Runtime.Logging;

namespace Greylist.Proxy.Sessions;

/// <summary>Puts one session's recipients to the policy.</summary>
internal sealed class RecipientJudge(Arrival arrival, ProxyOptions options, Greylister policy, ILogger log)
    : IDisposable
{
    private readonly ClientFacts facts = arrival.Facts;
    private Attempt? lastAdmitted;

    public DnsBudget Dns => facts.Budget;

    public async ValueTask<Verdict> JudgeAsync(ClientChannel channel, Hello? hello, EnvelopePath sender, EnvelopePath recipient)
    {
        var attempt = new Attempt(
            arrival.Client.Address, hello?.Name ?? "", new Mailbox(sender.Mailbox), new Mailbox(recipient.Mailbox))
        {
            RecipientIsGuess = recipient.IsGuess,
            SpokeEarly = channel.SpokeEarly,
            AtLowPriorityMx = options.LowPriorityMx.Count > 0
                && options.LowPriorityMx.Contains((arrival.Server ?? channel.Link.Local).Address),
        };
        var verdict = await policy.JudgeAsync(attempt, facts);
        if (options.Verbose)
            log.Info(LogLines.Envelope("GREY", attempt.Client, sender.Mailbox, recipient.Mailbox));
        arrival.Events?.Decided(verdict);
        if (verdict.Outcome == Outcome.Admit)
            lastAdmitted = attempt;
        return verdict;
    }

    /// <summary>
    /// Counts the last admitted recipient as greylisted after all. Its retry then makes the client white, and the next
    /// connection is relayed. Otherwise mail that needs no triplet would meet the same obstacle until it bounced.
    /// </summary>
    public async Task CountAsDeferredAsync()
    {
        if (lastAdmitted is not { } attempt)
            return;
        lastAdmitted = null;
        try
        {
            await policy.CountAsDeferredAsync(attempt, facts);
        }
        catch (StoreException)
        {
            // The store has raised its own alarm, and the client will try again.
        }
    }

    public void Dispose() => facts.Dispose();
}
