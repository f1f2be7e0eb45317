using Greylist.Policy;

namespace Greylist.Lists;

/// <summary>
/// Recipient patterns, one a line: <c>ann@example.org</c>, <c>ann@</c> (in any domain), <c>@example.org</c> (that domain),
/// <c>example.org</c> (with its subdomains), <c>.example.org</c> (only its subdomains) or a <c>/regex/</c>.
/// </summary>
internal sealed class RecipientList
{
    private readonly Dictionary<string, string> places = [];
    private Patterns patterns = Patterns.None;

    public int Count => places.Count + patterns.Count;

    /// <param name="warn">Is told of a regex that is skipped. Without it, one that cannot be used is an error.</param>
    public static RecipientList Read(IEnumerable<SourceLine> lines, Action<string>? warn = null)
    {
        var list = new RecipientList();
        List<SourceLine> patterns = [];
        foreach (var line in lines.WithoutComments())
        {
            if (Patterns.IsPattern(line.Text))
                patterns.Add(line);
            else
                list.places.TryAdd(Key(line), line.Place);
        }
        list.patterns = new Patterns(
            patterns, (line, fault) => (warn ?? throw line.Error(fault))($"{line.Place}: {fault}; the line is skipped"));
        return list;
    }

    /// <summary>The file and line of a pattern that covers the recipient. <c>ann+news@</c> is covered by <c>ann@</c>.</summary>
    public string? Find(Mailbox recipient) =>
        Keys(recipient).Select(places.GetValueOrDefault).FirstOrDefault(place => place is not null)
        ?? patterns.Find(recipient.Address);

    private static IEnumerable<string> Keys(Mailbox recipient)
    {
        var domain = recipient.DomainKey;
        foreach (var localPart in WithFewerExtensions(recipient.LocalPart))
        {
            yield return $"{localPart}@{domain}";
            yield return $"{localPart}@";
            // A word without a dot, such as "postmaster", may be meant as a local part.
            if (!localPart.Contains('.'))
                yield return localPart;
        }
        yield return $"@{domain}";
        yield return domain;
        for (var dot = domain.IndexOf('.'); dot >= 0; dot = domain.IndexOf('.', dot + 1))
        {
            yield return domain[dot..];
            yield return domain[(dot + 1)..];
        }
    }

    private static IEnumerable<string> WithFewerExtensions(string localPart)
    {
        yield return localPart;
        // A mailbox has at most 64 characters (RFC 5321 4.5.3.1.1), which bounds the work for one that is all plus signs.
        for (var end = Math.Min(localPart.Length - 1, 64); end > 0; end--)
        {
            if (localPart[end] == '+')
                yield return localPart[..end];
        }
    }

    private static string Key(SourceLine line)
    {
        var text = Mailbox.FromText(line.Text).Address;
        if (text.StartsWith('/') && !text.Contains('@'))
            throw line.Error($"{Text.Quote(text)} is not a pattern, which starts and ends with a slash and takes no flags");
        if (text.Any(character => char.IsWhiteSpace(character) || character is ',' or ';' or '<' or '>'))
            throw line.Error($"{Text.Quote(text)} is not one recipient or domain; write one a line");
        if (text.Contains('*'))
            throw line.Error(
                $"{Text.Quote(text)} has a wildcard; write @example.org for a whole domain, or .example.org for its subdomains");
        if (Network.TryParse(text, out _))
            throw line.Error(
                $"{Text.Quote(text)} is a client address, but this file lists recipients; client addresses go in nospamd");

        var split = text.StartsWith('.') && !text.Contains('@') ? 1 : text.LastIndexOf('@') + 1;
        var (head, domain) = (text[..split], text[split..]);
        if (head.Length > 1)
            head = new Mailbox(head).Key;
        if ((domain.Length == 0 && head.Length > 1) || (domain is ['[', .., ']'] && head.Length > 0))
            return head + domain.ToLowerInvariant();
        return DomainName.TryParse(domain, out var name)
            ? head + name
            : throw line.Error($"{Text.Quote(text)} is not a recipient or domain");
    }
}
