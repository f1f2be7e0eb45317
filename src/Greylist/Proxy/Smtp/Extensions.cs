namespace Greylist.Proxy.Smtp;

/// <summary>The extensions in an EHLO reply.</summary>
internal sealed class Extensions(IReadOnlyList<string> lines)
{
    /// <summary>Those that need nothing from us but passing their parameters on.</summary>
    private static readonly string[] Carriable = ["PIPELINING", "SIZE", "8BITMIME", "SMTPUTF8", "DSN", "ENHANCEDSTATUSCODES"];

    /// <summary>What we offer until a backend has been heard, so that no sender bounces a message for want of them.</summary>
    public static Extensions Assumed { get; } = new(["8BITMIME", "SMTPUTF8"]);

    public static Extensions None { get; } = new([]);

    public IReadOnlyList<string> Lines => lines;

    public static Extensions Of(Reply ehlo) =>
        new([.. ehlo.Lines.Skip(1).Where(line => line.Length > 4).Select(line => line[4..].Trim())]);

    /// <summary>Those that every one of the servers offers and that we can carry, with the smallest size limit.</summary>
    public static Extensions CommonTo(IReadOnlyList<Extensions> servers) => new([.. Carriable
        .Where(keyword => servers.All(server => server.Has(keyword)))
        .Select(keyword => keyword == "SIZE" && servers.Min(server => server.SizeLimit) is { } size ? $"SIZE {size}" : keyword)]);

    public bool Has(string keyword) => Arguments(keyword) is not null;

    /// <summary>The words after a keyword; null if it is not offered.</summary>
    public string[]? Arguments(string keyword) => lines
        .Select(line => line.ToUpperInvariant().Split(' ', StringSplitOptions.RemoveEmptyEntries))
        .FirstOrDefault(words => words.FirstOrDefault() == keyword)?[1..];

    /// <summary>The extension that a MAIL or RCPT parameter needs and that is not offered, if there is one.</summary>
    public string? Lacks(EnvelopePath path) =>
        path.Has("SMTPUTF8") && !Has("SMTPUTF8") ? "SMTPUTF8"
        : path.Has("BODY=8BITMIME") && !Has("8BITMIME") ? "8BITMIME"
        : path.Has("SIZE=") && !Has("SIZE") ? "SIZE"
        : (path.Has("RET=") || path.Has("ENVID=") || path.Has("NOTIFY=") || path.Has("ORCPT=")) && !Has("DSN") ? "DSN"
        : null;

    private long? SizeLimit => Arguments("SIZE") is [var text] && long.TryParse(text, out var size) && size > 0 ? size : null;
}
