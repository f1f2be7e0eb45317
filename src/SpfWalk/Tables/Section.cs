namespace SpfWalk.Tables;

/// <summary>How a domain fared. Where several apply, it is the last.</summary>
internal enum Status
{
    Ok,
    Incomplete,
    Invalid,
    Cut,
    NoRecord,
    Failed,
    Stale,
}

/// <summary>One domain's part of a table.</summary>
/// <param name="LastGood">When DNS last gave these addresses in full. Null if it never did.</param>
internal sealed record Section(
    DomainName Domain, Status Status, AddressSet Addresses, IReadOnlyList<Note> Notes, DateTimeOffset? LastGood)
{
    public const int MostNotes = 20;

    public bool HasResolved => Status < Status.NoRecord;

    public bool HasFault => Status > Status.Incomplete;

    public static Section From(DomainName domain, Walk walk, DateTimeOffset now)
    {
        var status = walk.Notes.Select(note => StatusOf(note.Kind)).DefaultIfEmpty().Max();
        var notes = walk.Notes.OrderByDescending(note => (StatusOf(note.Kind), note.IsWarning)).Take(MostNotes).ToList();
        if (walk.Notes.Count > MostNotes)
            notes.Add(
                new Note(NoteKind.Remark, $"{walk.Notes.Count - MostNotes} more notes are shown by 'spfwalk tree {domain}'"));
        return new Section(domain, status, walk.Addresses, notes, status < Status.NoRecord ? now : null);
    }

    public static ExitCode ExitCodeOf(IReadOnlyCollection<Section> sections) =>
        !sections.Any(section => section.HasResolved) ? ExitCode.Failure
        : sections.Any(section => section.HasFault) ? ExitCode.Partial
        : ExitCode.Success;

    /// <summary>After a DNS failure, the addresses of the last good walk, for as long as they may be kept.</summary>
    public Section OrLastGood(StoredDomain? stored, DateTimeOffset now, TimeSpan keep)
    {
        if (Status != Status.Failed || stored?.LastGood is not { } since)
            return this;
        var isKept = keep > TimeSpan.Zero && now - since <= keep;
        var note = new Note(NoteKind.DnsFailure, isKept
            ? $"stale: keeping the addresses of {Words.Time(since)} until {Words.Time(since + keep)}"
            : $"the addresses of {Words.Time(since)} are older than {Duration.Format(keep)} and are no longer kept");
        return isKept
            ? new Section(Domain, Status.Stale, stored.Addresses, [.. Notes, note], since)
            : this with { Notes = [.. Notes, note] };
    }

    /// <summary>Without the other addresses, and without warnings about them.</summary>
    public Section Within(AddressSet wanted) => this with
    {
        Addresses = Addresses.Intersect(wanted),
        Notes = [.. Notes.Where(note => note.About?.Intersect(wanted) is not { IsEmpty: true })],
    };

    /// <summary>Faults and warnings are always printed, and other notes when someone is there to read them.</summary>
    /// <param name="place">Where a file names the domain.</param>
    public void Report(Terminal terminal, string? place = null)
    {
        foreach (var note in Notes)
        {
            if (note.Kind == NoteKind.NoRecord)
            {
                terminal.Fault($"{(place is null ? "" : place + ": ")}{note.Text}; list the domain in the Return-Path of its mail"
                    + " instead, or put its addresses in a --local file, or remove it");
            }
            else if (note.IsFault || note.IsWarning)
            {
                terminal.Fault($"{Domain}: {note.Text}");
            }
            else
            {
                terminal.Note($"{Domain}: {(note.Kind == NoteKind.Incomplete ? "incomplete: " : "")}{note.Text}");
            }
        }
    }

    private static Status StatusOf(NoteKind kind) => kind switch
    {
        NoteKind.Incomplete => Status.Incomplete,
        NoteKind.Invalid => Status.Invalid,
        NoteKind.Dropped or NoteKind.Refused => Status.Cut,
        NoteKind.NoRecord => Status.NoRecord,
        NoteKind.DnsFailure => Status.Failed,
        _ => Status.Ok,
    };
}
