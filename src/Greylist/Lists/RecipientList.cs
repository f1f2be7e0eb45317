using Greylist.Policy;

namespace Greylist.Lists;

/// <summary>
/// Recipient patterns, one a line: <c>ann@example.org</c>, <c>ann@</c> (in any domain), <c>@example.org</c> (that domain),
/// <c>example.org</c> (with its subdomains) or <c>.example.org</c> (only its subdomains).
/// </summary>
internal sealed class RecipientList
{
    private readonly Dictionary<string, string> places = [];

    public int Count => places.Count;

    public static RecipientList Read(IEnumerable<SourceLine> lines)
    {
        var list = new RecipientList();
        foreach (var line in lines.WithoutComments())
            list.places.TryAdd(Pattern(line), line.Place);
        return list;
    }

    /// <summary>The file and line of a pattern that covers the recipient. <c>ann+news@</c> is covered by <c>ann@</c>.</summary>
    public string? Find(Mailbox recipient) =>
        Patterns(recipient).Select(places.GetValueOrDefault).FirstOrDefault(place => place is not null);

    private static IEnumerable<string> Patterns(Mailbox recipient)
    {
        var domain = recipient.DomainKey;
        foreach (var localPart in (string[])[recipient.LocalPart, recipient.LocalPart.Split('+')[0]])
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

    private static string Pattern(SourceLine line)
    {
        var text = Mailbox.FromText(line.Text).Address;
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
