namespace Greylist.Spf;

internal enum TermKind
{
    All,
    Ip,
    A,
    Mx,
    Ptr,
    Exists,
    Include,
    Redirect,
}

/// <summary>A mechanism, or the redirect that follows them.</summary>
/// <param name="Text">The term as it was published; always printable ASCII.</param>
/// <param name="Qualifier">The result when it matches.</param>
internal sealed record Term(string Text, TermKind Kind, SpfResult Qualifier)
{
    /// <summary>The domain-spec. Null stands for the current domain.</summary>
    public MacroString? Target { get; init; }

    public Network Network { get; init; }

    public int PrefixV4 { get; init; } = 32;

    public int PrefixV6 { get; init; } = 128;

    public bool Passes => Qualifier == SpfResult.Pass;

    /// <summary>
    /// Whether the name is made from the client's address, so that what it leads to is about that client alone.
    /// </summary>
    public bool NamesClient => Target is not null && (Target.Uses('i') || Target.Uses('p'));

    /// <summary>What the term counts towards the limit of RFC 7208 4.6.4.</summary>
    public int Lookups => Kind is TermKind.All or TermKind.Ip ? 0 : Target?.Uses('p') == true ? 2 : 1;

    /// <summary>
    /// The name that the term looks up for any mail from <paramref name="senderDomain"/>; null if the client decides.
    /// </summary>
    public string? FixedName(string domain, string senderDomain) =>
        Kind == TermKind.Ptr || Target?.DependsOnClient == true
            ? null
            : Target?.ExpandName(letter => letter == 'd' ? domain : senderDomain) ?? domain;
}
