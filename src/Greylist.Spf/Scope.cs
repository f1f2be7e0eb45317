namespace Greylist.Spf;

/// <summary>Where in a tree of includes a record stands.</summary>
/// <param name="Grants">A pass here is a pass of the whole domain. Only there does the width guard drop terms.</param>
/// <param name="Favours">
/// A pass here can only help a client: an even number of includes above turn a pass into something else.
/// </param>
/// <param name="NamesClient">The record was found by way of the client's address.</param>
internal sealed record Scope(
    string Domain, Scope? Parent = null, bool Grants = true, bool Favours = true, bool NamesClient = false)
{
    public Scope Enter(Term term, string domain) =>
        new(domain, this, Grants && term.Passes, Favours == term.Passes, NamesClient || term.NamesClient);

    /// <summary>
    /// Whether the term's width is limited. One that answers for a single client has none, although it matches all.
    /// </summary>
    public bool Guards(Term term) =>
        Grants && term.Passes && !(term.Kind is TermKind.All or TermKind.Exists && (NamesClient || term.NamesClient));

    public bool IsInside(string domain) => Domain == domain || Parent?.IsInside(domain) == true;
}
