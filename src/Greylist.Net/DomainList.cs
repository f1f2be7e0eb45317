namespace Greylist.Net;

/// <summary>Reads a list of sender domains: the file of <c>spfwalk -f</c> and <c>greylist serve --domains</c>.</summary>
public static class DomainList
{
    public const int MostDomains = 100_000;

    private static readonly char[] Separators = [' ', '\t', '\u00a0', ',', ';'];

    /// <summary>Each domain, with the first line that names it.</summary>
    public static IReadOnlyDictionary<DomainName, SourceLine> Read(IEnumerable<SourceLine> lines)
    {
        Dictionary<DomainName, SourceLine> domains = [];
        foreach (var line in BlockComments.Without(lines).WithoutComments())
        {
            foreach (var field in line.Text.Split(Separators))
            {
                // Spreadsheets add quotes, and Postfix's and spamd's lists write a domain as @example.com.
                var word = field.Trim('"', '\'');
                if (word.Length == 0)
                    continue;
                if (!DomainName.TryParse(word is ['@', .. var rest] ? rest : word, out var domain) || !domain.Value.Contains('.'))
                    throw line.Error(Fault(word));
                if (domains.TryAdd(domain, line) && domains.Count > MostDomains)
                    throw line.Error($"the list has more than the limit of {MostDomains} domains");
            }
        }
        return domains;
    }

    private static string Fault(string word) => Text.Quote(word) + word switch
    {
        _ when Network.TryParse(word, out _) => " is an address, but this lists sender domains; addresses go in an address table",
        _ when word.Contains("://", StringComparison.Ordinal) => " is a URL; write only the domain, such as example.com",
        _ when word.Contains('@') => " is a mail address; write only the domain, which follows the @",
        ['*' or '.', ..] => " is a pattern, but each subdomain has an SPF record of its own; " + InPlaceOf(word),
        _ when !word.All(char.IsAscii) => " is not a domain name; retype it, or write an international name in its xn-- form",
        _ => " is not a domain name such as example.com",
    };

    private static string InPlaceOf(string pattern) => DomainName.TryParse(pattern.TrimStart('*', '.'), out var parent)
        ? $"write {parent}, and each subdomain that sends mail, such as mail.{parent}"
        : "write each domain that sends mail, such as example.com";
}
