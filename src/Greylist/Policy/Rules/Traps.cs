using Greylist.Spf;

namespace Greylist.Policy.Rules;

/// <summary>What the three traps have in common.</summary>
internal static class Traps
{
    public static Verdict Sprung(Rule rule, string reason) => new(Outcome.Defer, rule, reason) { Effect = Effect.Trap };

    /// <summary>Whether the attempt may well be a real server's, so that no trap may catch it.</summary>
    public static async ValueTask<bool> SpareAsync(Facts facts) =>
        // Real servers send bounces and callouts to whatever a forger wrote.
        facts.Attempt.Sender.IsNull
        // RFC 5321 section 4.5.1.
        || facts.Attempt.Recipient.Key == "postmaster"
        || facts.Route.Outcome == Outcome.Relay
        || facts.Lists.FindExemption(facts.Attempt.Recipient) is not null
        // A listed domain whose SPF result is unknown gets the benefit of the doubt.
        || (facts.DomainListing is not null && await facts.SpfAsync() is SenderStanding.Passes or SenderStanding.Unknown);
}
