namespace Greylist.Net;

/// <summary>Whether an address table allows or blocks, and how much of it may be other text.</summary>
public enum TableSyntax
{
    /// <summary>An allow table. As in pf's table files, every word is an entry.</summary>
    Pf,

    /// <summary>Published blocklists: a remark may follow the addresses on a line.</summary>
    Blocklist,

    /// <summary>What spamd-setup takes: as <see cref="Blocklist"/>, and a bad line is only a warning.</summary>
    SpamdSetup,

    /// <summary>As <see cref="SpamdSetup"/>, for a list that allows.</summary>
    SpamdSetupWhite,
}

internal static class TableSyntaxes
{
    public static bool Allows(this TableSyntax syntax) => syntax is TableSyntax.Pf or TableSyntax.SpamdSetupWhite;

    public static bool IsSpamdSetup(this TableSyntax syntax) => syntax is TableSyntax.SpamdSetup or TableSyntax.SpamdSetupWhite;
}
