namespace Greylist.Spf;

/// <summary>How closely an evaluation keeps to RFC 7208, and how much work it may do.</summary>
/// <param name="Forgives">
/// Skip a mistyped term, a loop, or an include with no usable record, where the RFC says permerror.
/// </param>
/// <param name="MostLookups">Terms that query DNS, on the way to one client's result.</param>
/// <param name="MostVoids">Those of them that find nothing.</param>
/// <param name="MostQueries">Distinct DNS questions in all.</param>
/// <param name="MostTerms">Terms of any kind that a walk visits, together with the addresses that DNS gives for them.</param>
internal sealed record SpfRules(bool Forgives, int MostLookups, int MostVoids, int MostMxHosts, int MostQueries, int MostTerms)
{
    public static SpfRules Strict { get; } = new(Forgives: false, 10, 2, 10, MostQueries: 2000, MostTerms: 10_000);

    /// <summary>For domains that the operator chose.</summary>
    public static SpfRules Forgiving { get; } = new(Forgives: true, 100, 100, 100, MostQueries: 2000, MostTerms: 10_000);

    /// <summary>For domains that a stranger chose, while a session waits.</summary>
    public static SpfRules Live { get; } = new(Forgives: true, 30, 30, 20, MostQueries: 200, MostTerms: 2000);

    /// <summary>The limit that the cost is over, in words; null if there is none.</summary>
    public string? Overrun(Cost cost) =>
        cost.Lookups > MostLookups ? $"over the limit of {MostLookups} DNS look-ups"
        : cost.Voids > MostVoids ? $"over the limit of {MostVoids} look-ups that find nothing"
        : null;
}

/// <summary>What has been counted towards the limits of RFC 7208 4.6.4.</summary>
internal readonly record struct Cost(int Lookups, int Voids)
{
    public static Cost Void { get; } = new(0, 1);

    public static Cost operator +(Cost left, Cost right) => new(left.Lookups + right.Lookups, left.Voids + right.Voids);
}
