namespace Greylist.Spf;

/// <summary>A term, and the domain whose record holds it.</summary>
internal sealed record Step(string Domain, string Term);

/// <summary>The outcome of check_host.</summary>
/// <param name="Chain">The terms that led to it, outermost first.</param>
/// <param name="Problem">The cause of a none, temperror or permerror.</param>
internal sealed record Verdict(SpfResult Result, IReadOnlyList<Step> Chain, string? Problem = null)
{
    /// <summary>The domain's own words for a fail (RFC 7208 6.2).</summary>
    public string? Explanation { get; init; }

    /// <summary>The DNS look-ups that counted towards the limit.</summary>
    public int Lookups { get; init; }

    public bool IsError => Result is SpfResult.TempError or SpfResult.PermError;
}
