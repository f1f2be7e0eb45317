namespace Greylist.Spf;

/// <summary>
/// A parsed SPF record (RFC 7208 4.6 and 12). Mistakes are collected, so that the caller decides what they cost.
/// </summary>
internal sealed class SpfRecord
{
    public const int LongestTerm = 1024;

    private const string Version = "v=spf1";

    private readonly List<Term> terms = [];
    private readonly List<string> mistakes = [];
    private readonly List<string> lookalikes = [];
    private Term? redirect;

    private SpfRecord(string text) => Source = text;

    public string Source { get; }

    /// <summary>The terms that can be reached, in order: nothing follows <c>all</c>, and a redirect comes last.</summary>
    public IReadOnlyList<Term> Terms => terms;

    /// <summary>The name in the <c>exp</c> modifier.</summary>
    public MacroString? Explanation { get; private set; }

    /// <summary>For each word that is not a valid term, the word in quotes and what is wrong with it.</summary>
    public IReadOnlyList<string> Mistakes => mistakes;

    /// <summary>In the same form, words such as <c>ip4=192.0.2.1</c>: valid as unknown modifiers, and so ignored.</summary>
    public IReadOnlyList<string> Lookalikes => lookalikes;

    private bool HasEnded => terms is [.., { Kind: TermKind.All }];

    public static bool IsSpf(string text) =>
        text.StartsWith(Version, StringComparison.OrdinalIgnoreCase) && text.AsSpan(Version.Length) is [] or [' ', ..];

    public static SpfRecord Parse(string text)
    {
        var record = new SpfRecord(text);
        foreach (var word in text.Split(' ', StringSplitOptions.RemoveEmptyEntries).Skip(1))
        {
            if (record.Add(word) is { } mistake)
                record.mistakes.Add($"{Text.Quote(word)} {mistake}");
        }
        if (record.redirect is not null && !record.HasEnded)
            record.terms.Add(record.redirect);
        return record;
    }

    /// <summary>Returns what is wrong with the word, if anything.</summary>
    private string? Add(string word)
    {
        if (word.AsSpan().ContainsAnyExceptInRange('!', '~'))
            return "holds a character that is not printable ASCII";
        if (word.Length > LongestTerm)
            return $"is longer than the limit of {LongestTerm} characters";
        if (word.Split('=', 2) is [var name, var value] && IsModifierName(name))
            return AddModifier(word, name.ToLowerInvariant(), value);
        if (Mechanism.Parse(word) is not { } term)
            return "is not a valid term";
        if (!HasEnded)
            terms.Add(term);
        return null;
    }

    private string? AddModifier(string word, string name, string value)
    {
        if (name is "ip4" or "ip6" or "ipv4" or "ipv6" or "a" or "mx" or "include" or "exists")
            lookalikes.Add($"{Text.Quote(word)} has = in place of a colon");
        if (name is not ("redirect" or "exp"))
            return MacroString.ParseExplanation(value) is null ? "has a bad macro" : null;
        if (MacroString.ParseDomain(value) is not { } target)
            return "does not name a domain";
        if (name == "exp" ? Explanation is not null : redirect is not null)
            return $"is a second {name}";
        if (name == "exp")
            Explanation = target;
        else
            redirect = new Term(word, TermKind.Redirect, SpfResult.Pass) { Target = target };
        return null;
    }

    private static bool IsModifierName(string name) =>
        name is [var first, ..] && char.IsAsciiLetter(first)
        && name.All(character => char.IsAsciiLetterOrDigit(character) || character is '-' or '_' or '.');
}
