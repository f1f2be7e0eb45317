namespace Greylist.Spf;

/// <summary>
/// Asks for all branches of a tree at once. The walk itself goes term by term, as first-match order demands, and finds its
/// answers already on their way. So a domain takes as long as its tree is deep, and its result does not depend on which answer
/// came first.
/// </summary>
internal sealed class Prefetch(Lookups lookups, string root, IReadOnlyList<Family> families)
{
    private readonly HashSet<string> seen = [];
    private int started;

    public async Task FromAsync(string domain)
    {
        lock (seen)
        {
            if (!seen.Add(domain))
                return;
        }
        var policy = await lookups.PolicyAsync(domain);
        foreach (var term in policy.Record?.Terms ?? [])
        {
            if (term.Lookups == 0 || term.FixedName(domain, root) is not { } name)
                continue;
            if (Interlocked.Increment(ref started) > lookups.Rules.MostLookups)
                return;
            if (term.Kind is TermKind.Include or TermKind.Redirect)
                _ = FromAsync(name);
            else
                _ = Task.WhenAll(families.Select(family => lookups.ReachAsync(term, name, family.IsV6).AsTask()));
        }
    }
}

/// <summary>The clients of one address family. An a or mx term asks a different question for each.</summary>
internal sealed record Family(bool IsV6, AddressSet Addresses)
{
    public static IReadOnlyList<Family> Within(AddressSet addresses) =>
        Array.FindAll<Family>([new(false, addresses.OnlyV4), new(true, addresses.OnlyV6)], family => !family.Addresses.IsEmpty);
}
