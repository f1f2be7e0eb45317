namespace Greylist.Spf;

/// <summary>What DNS said. A failure is never an empty answer: an outage must not look like a domain without SPF.</summary>
internal sealed record Answer
{
    public static Answer NoSuchName { get; } = new() { NameExists = false };

    /// <summary>Why there is no answer, if there is none.</summary>
    public string? Failure { get; init; }

    public bool NameExists { get; init; } = true;

    /// <summary>The names of MX and PTR records, or each TXT record with its strings joined.</summary>
    public IReadOnlyList<string> Texts { get; init; } = [];

    public IReadOnlyList<Address> Addresses { get; init; } = [];

    /// <summary>The end of a CNAME chain that the server did not follow.</summary>
    public string? Alias { get; init; }

    public TimeSpan Lifetime { get; init; }

    /// <summary>A "void lookup" of RFC 7208 4.6.4.</summary>
    public bool IsVoid => Failure is null && Texts.Count == 0 && Addresses.Count == 0;

    public static Answer Failed(string why) => new() { Failure = why };
}
