namespace Greylist.Policy;

/// <summary>The Public Suffix List, which says where a registrant's part of a name begins (publicsuffix.org/list).</summary>
internal sealed class PublicSuffixes
{
    /// <summary>Where Debian and Fedora keep it, and where FreeBSD does.</summary>
    public static readonly string[] Places =
    [
        "/usr/share/publicsuffix/public_suffix_list.dat",
        "/usr/local/share/public_suffix_list/public_suffix_list.dat",
    ];

    private static readonly Lazy<PublicSuffixes> SystemCopy = new(() => Read(Places));

    private readonly HashSet<string> suffixes = [];
    private readonly HashSet<string> wildcardParents = [];
    private readonly HashSet<string> exceptions = [];

    public PublicSuffixes(IEnumerable<string> lines)
    {
        foreach (var line in lines)
        {
            var (set, text) = line.Trim().Split(' ', '\t')[0] switch
            {
                ['!', .. var rest] => (exceptions, rest),
                ['*', '.', .. var rest] => (wildcardParents, rest),
                var plain => (suffixes, plain),
            };
            // A comment is no name.
            if (DomainName.TryParse(text, out var name))
                set.Add(name.Value);
        }
    }

    /// <summary>Read when it is first needed.</summary>
    public static PublicSuffixes OfSystem => SystemCopy.Value;

    public bool IsMissing => suffixes.Count == 0;

    /// <summary>From the first of the files that can be read.</summary>
    public static PublicSuffixes Read(IEnumerable<string> paths)
    {
        foreach (var path in paths)
        {
            try
            {
                return new PublicSuffixes(TextFile.Lines(path).Select(line => line.Text));
            }
            catch (InputException)
            {
                // The check command says so if none can.
            }
        }
        return new PublicSuffixes([]);
    }

    /// <summary>
    /// Such as <c>example.co.uk</c> for <c>mx.example.co.uk</c>. A public suffix stands for itself, and without the list so does
    /// every name, since two names must never be taken for relatives by a guess.
    /// </summary>
    public string RegisteredDomain(DomainName name)
    {
        if (IsMissing)
            return name.Value;
        // From the whole name down, so that the longest rule wins. A top-level domain is a suffix even if it is not listed.
        for (var (longer, tail) = (name.Value, name.Value); ;)
        {
            var parent = tail.IndexOf('.') is >= 0 and var dot ? tail[(dot + 1)..] : null;
            if (exceptions.Contains(tail))
                return tail;
            if (parent is null || suffixes.Contains(tail) || wildcardParents.Contains(parent))
                return longer;
            (longer, tail) = (tail, parent);
        }
    }

    public bool AreRelated(DomainName one, DomainName other) => RegisteredDomain(one) == RegisteredDomain(other);
}
