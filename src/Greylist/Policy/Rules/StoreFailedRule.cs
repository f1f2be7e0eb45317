namespace Greylist.Policy.Rules;

/// <summary>Takes the place of whichever rule needed the store and found it failing.</summary>
internal static class StoreFailedRule
{
    public static Verdict Judge(Facts facts) => new(
        facts.Options.AdmitWhenStoreFails && !facts.Attempt.SpokeEarly ? Outcome.Admit : Outcome.Defer,
        Rule.StoreFailed,
        "The store is failing, so on-store-failure decides.");
}
