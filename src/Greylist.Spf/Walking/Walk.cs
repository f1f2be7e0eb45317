namespace Greylist.Spf;

internal enum NoteKind
{
    /// <summary>Something was forgiven, or is merely odd.</summary>
    Remark,

    /// <summary>A term depends on the client, so some addresses that pass may be missing.</summary>
    Incomplete,

    /// <summary>The width guard dropped a term.</summary>
    Dropped,

    /// <summary>The domain is too wide or too large to list at all.</summary>
    Refused,

    /// <summary>Some clients get a permerror.</summary>
    Invalid,

    NoRecord,
    DnsFailure,
}

/// <summary>Something that the operator should know about a walk. Its text is safe to print.</summary>
internal sealed record Note(NoteKind Kind, string Text)
{
    public bool IsFault => Kind is not (NoteKind.Remark or NoteKind.Incomplete);

    /// <summary>No fault, but to be printed although nobody asked for notes.</summary>
    public bool IsWarning { get; init; }

    /// <summary>The addresses that a warning is about, if it is about some.</summary>
    public AddressSet? About { get; init; }
}

/// <summary>A term that the walk visited, with the terms of the record that it led to. The root is the domain itself.</summary>
internal sealed class WalkNode(Step step)
{
    public Step Step => step;

    /// <summary>The text of the record that an include or redirect led to.</summary>
    public string? Record { get; set; }

    /// <summary>The addresses for which this term was the first match.</summary>
    public AddressSet Matched { get; set; } = AddressSet.Empty;

    public int OwnLookups { get; init; }

    public int Lookups => OwnLookups + Children.Sum(child => child.Lookups);

    public List<Note> Notes { get; } = [];

    public List<WalkNode> Children { get; } = [];

    public IEnumerable<WalkNode> Descendants => Children.SelectMany(child => child.Descendants.Prepend(child));
}

/// <summary>What a walk found for one domain.</summary>
/// <param name="Addresses">Every one of them passes. Unless the walk is incomplete or has a fault, no other does.</param>
internal sealed record Walk(AddressSet Addresses, WalkNode Tree)
{
    /// <summary>All notes, each saying which term of which record it is about.</summary>
    public IReadOnlyList<Note> Notes { get; } =
    [
        .. Tree.Notes,
        .. Tree.Descendants.SelectMany(node => node.Notes.Select(note => Placed(note, node.Step, Tree.Step.Domain))).Distinct(),
    ];

    public bool Has(NoteKind kind) => Notes.Any(note => note.Kind == kind);

    /// <summary>The terms that list an address, outermost first; none if it is not listed.</summary>
    public IEnumerable<Step> ChainTo(Address address)
    {
        if (!Addresses.Contains(address))
            yield break;
        for (var node = Tree; node.Children.Find(child => child.Matched.Contains(address)) is { } next; node = next)
            yield return next.Step;
    }

    private static Note Placed(Note note, Step step, string root) =>
        note with { Text = step.Term + (step.Domain == root ? "" : $" in {Text.Escape(step.Domain)}") + $": {note.Text}" };
}
