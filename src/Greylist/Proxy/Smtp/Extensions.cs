namespace Greylist.Proxy.Smtp;

/// <summary>The extensions in an EHLO reply.</summary>
internal sealed class Extensions(IReadOnlyList<string> lines)
{
    /// <summary>
    /// Those that need nothing from us but passing on the MAIL and RCPT parameters that are named here. A sender must bounce
    /// some messages for want of 8BITMIME, SMTPUTF8, REQUIRETLS (RFC 8689), DELIVERBY (RFC 2852) or RRVS (RFC 7293).
    /// </summary>
    private static readonly (string Keyword, string[] Parameters)[] Carriable =
    [
        ("PIPELINING", []), ("SIZE", ["SIZE="]), ("8BITMIME", ["BODY=8BITMIME"]), ("SMTPUTF8", ["SMTPUTF8"]),
        ("DSN", ["RET=", "ENVID=", "NOTIFY=", "ORCPT="]), ("ENHANCEDSTATUSCODES", []), ("REQUIRETLS", ["REQUIRETLS"]),
        ("DELIVERBY", ["BY="]), ("RRVS", ["RRVS="]), ("CONPERM", ["CONPERM"]), ("MT-PRIORITY", ["MT-PRIORITY="]),
    ];

    /// <summary>What we offer until a backend has been heard, so that no sender bounces a message for want of them.</summary>
    public static Extensions Assumed { get; } = new(["8BITMIME", "SMTPUTF8", "REQUIRETLS"]);

    public static Extensions None { get; } = new([]);

    public IReadOnlyList<string> Lines => lines;

    /// <summary>RFC 8689 section 2: REQUIRETLS is offered only inside TLS.</summary>
    public Extensions InPlainText => field ??= new([.. lines.Where(line => line != "REQUIRETLS")]);

    public static Extensions Of(Reply ehlo) =>
        new([.. ehlo.Lines.Skip(1).Where(line => line.Length > 4).Select(line => line[4..].Trim())]);

    /// <summary>Those that every one of the servers offers and that we can carry, with the strictest limits.</summary>
    public static Extensions CommonTo(IReadOnlyList<Extensions> servers) => new([.. Carriable
        .Select(extension => extension.Keyword)
        .Where(keyword => servers.All(server => server.Has(keyword)))
        .Select(keyword => keyword switch
        {
            "SIZE" when servers.Min(server => server.Limit(keyword)) is { } bytes => $"SIZE {bytes}",
            "DELIVERBY" when servers.Max(server => server.Limit(keyword)) is { } seconds => $"DELIVERBY {seconds}",
            _ => keyword,
        })]);

    public bool Has(string keyword) => Arguments(keyword) is not null;

    /// <summary>The words after a keyword; null if it is not offered.</summary>
    public string[]? Arguments(string keyword) => lines
        .Select(line => line.ToUpperInvariant().Split(' ', StringSplitOptions.RemoveEmptyEntries))
        .FirstOrDefault(words => words.FirstOrDefault() == keyword)?[1..];

    /// <summary>An extension that the command uses, that the client was promised, and that is not among these.</summary>
    public string? Lacks(EnvelopePath path, Extensions promised) => path.Parameters.Length == 0
        ? null
        : Carriable.Where(extension => extension.Parameters.Any(path.Has)).Select(extension => extension.Keyword)
            .FirstOrDefault(keyword => promised.Has(keyword) && !Has(keyword));

    private long? Limit(string keyword) =>
        Arguments(keyword) is [var text] && long.TryParse(text, out var limit) && limit > 0 ? limit : null;
}
