namespace Greylist.Net;

/// <summary>
/// Text after an address may be a remark. Where other lines of the file have Postfix's actions, it is a mistyped action or a
/// restriction class, and listing the address could do the opposite of what was meant.
/// </summary>
internal sealed class UnknownActions
{
    private string? file;
    private SourceLine? firstText, firstLoneWord;
    private bool hasActions, hasOnlyBlocking = true;

    public void NoteText(SourceLine rest)
    {
        Enter(rest.File);
        firstText ??= rest;
        if (char.IsLetter(rest.Text[0]) && TableLine.AfterFirstWord(rest.Text).IsEmpty)
            firstLoneWord ??= rest;
    }

    /// <param name="isOnlyBlocking">A blocklist's remark may well start with "reject", so that alone proves less.</param>
    public void NoteAction(SourceLine line, bool isOnlyBlocking)
    {
        Enter(line.File);
        hasActions = true;
        hasOnlyBlocking &= isOnlyBlocking;
    }

    /// <summary>The first text that has turned out to stand for an action, if any has since the last call.</summary>
    public SourceLine? Take()
    {
        var found = !hasActions ? null : hasOnlyBlocking ? firstLoneWord : firstText;
        if (found is not null)
            firstText = firstLoneWord = null;
        return found;
    }

    private void Enter(string name)
    {
        if (name != file)
            (file, firstText, firstLoneWord, hasActions, hasOnlyBlocking) = (name, null, null, false, true);
    }
}
