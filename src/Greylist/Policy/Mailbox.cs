using System.Buffers;
using System.Text.RegularExpressions;

namespace Greylist.Policy;

/// <summary>An envelope address without its angle brackets. Two are equal when their <see cref="Key"/>s are.</summary>
internal sealed partial record Mailbox
{
    private static readonly SearchValues<char> Specials = SearchValues.Create("%!:,;()<>[]\\\" \t");

    public Mailbox(string address)
    {
        Address = address;
        var at = address.LastIndexOf('@');
        var domain = at < 0 ? "" : address[(at + 1)..];
        LocalPart = WithoutStamp((at < 0 ? address : address[..at]).ToLowerInvariant());
        Domain = DomainName.TryParse(domain, out var name) ? name : null;
        DomainKey = Domain?.Value ?? domain.ToLowerInvariant();
        Key = at < 0 ? LocalPart : $"{LocalPart}@{DomainKey}";
    }

    /// <summary>The sender of bounces and of address-verification callouts.</summary>
    public static Mailbox Null { get; } = new("");

    /// <summary>As the client wrote it.</summary>
    public string Address { get; }

    /// <summary>In lower case, without the BATV or SRS stamp that may change between attempts.</summary>
    public string LocalPart { get; }

    /// <summary>Null for an address literal, a malformed name, or no domain at all.</summary>
    public DomainName? Domain { get; }

    public string DomainKey { get; }

    public string Key { get; }

    /// <summary>The key without the tokens that a sender may change between attempts.</summary>
    public string Stem => field ??= SenderTokens.StemOf(this);

    public bool IsNull => Address.Length == 0;

    /// <summary>
    /// Whether a backend can read this only as the one mailbox that we do. It may take <c>bob%other.example@exempt.example</c>
    /// or <c>postmaster@x:bob</c> for Bob's, so only a plain recipient is ever let in for its own sake.
    /// </summary>
    public bool IsPlain => Address.Split('@') switch
    {
        [var local, ..] when local.AsSpan().ContainsAny(Specials) => false,
        [_] => true,
        [_, ['[', .. var literal, ']']] =>
            Net.Address.TryParse(literal.Replace("ipv6:", "", StringComparison.OrdinalIgnoreCase), out _),
        [_, _] => Domain is not null,
        _ => false,
    };

    /// <summary>Reads an address that an operator typed or a dump holds, with or without brackets.</summary>
    public static Mailbox FromText(string text) => new(text.Trim() is ['<', .. var inner, '>'] ? inner : text.Trim());

    public bool Equals(Mailbox? other) => Key == other?.Key;

    public override int GetHashCode() => Key.GetHashCode(StringComparison.Ordinal);

    public override string ToString() => $"<{Address}>";

    private static string WithoutStamp(string localPart)
    {
        if (localPart is ['"', .. var quoted, '"'])
            localPart = quoted;
        return localPart.Contains('=') && Stamped().Match(localPart) is { Success: true } match
            ? match.Groups["kept"].Value
            : localPart;
    }

    [GeneratedRegex("""
        ^(?: (?:prvs|msprvs1)=[^=]+=(?<kept>.+)                # BATV: tag, then the mailbox
           | prvs=(?<kept>[^=]+)/[^=/]+                        # BATV's early form, tag last
           | btv1==[^=]+==(?<kept>.+)                          # Barracuda's BATV
           | srs0[=+-][^=]+=[^=]+=(?<kept>.+=.+)               # SRS: hash, time, then domain=mailbox
           | srs1[=+-][^=]+=[^=]+=[=+-][^=]+=[^=]+=(?<kept>.+) # SRS, forwarded twice
        )$
        """, RegexOptions.IgnorePatternWhitespace)]
    private static partial Regex Stamped();
}
