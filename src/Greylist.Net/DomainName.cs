using System.Buffers;
using System.Diagnostics.CodeAnalysis;
using System.Globalization;
using System.Text;

namespace Greylist.Net;

/// <summary>A host or mail domain in lower-case ASCII, without a final dot.</summary>
public sealed record DomainName
{
    private static readonly SearchValues<char> Allowed = SearchValues.Create("abcdefghijklmnopqrstuvwxyz0123456789-_.");

    private DomainName(string value) => Value = value;

    public string Value { get; }

    public static DomainName Parse(string text) =>
        TryParse(text, out var name) ? name : throw new FormatException($"{Text.Quote(text)} is not a domain name");

    /// <summary>Takes any case, a final dot and international names. An IPv4 address is not a name.</summary>
    public static bool TryParse(string text, [NotNullWhen(true)] out DomainName? name)
    {
        name = null;
        var value = (text.EndsWith('.') ? text[..^1] : text).ToLowerInvariant();
        if (!Ascii.IsValid(value) && value.EnumerateRunes().Any(NeedsMapping))
            return false;
        try
        {
            if (!Ascii.IsValid(value))
                value = new IdnMapping().GetAscii(value);
        }
        catch (ArgumentException)
        {
            return false;
        }

        var span = value.AsSpan();
        var topLabel = span[(span.LastIndexOf('.') + 1)..];
        if (span.Length > 253 || span.ContainsAnyExcept(Allowed) || !topLabel.ContainsAnyExceptInRange('0', '9'))
            return false;
        foreach (var label in span.Split('.'))
        {
            if (span[label].Length is 0 or > 63)
                return false;
        }
        name = new DomainName(value);
        return true;
    }

    /// <summary>Whether this is <paramref name="parent"/> or lies below it, at a label boundary.</summary>
    public bool IsWithin(DomainName parent) => this == parent || Value.EndsWith("." + parent.Value, StringComparison.Ordinal);

    public override string ToString() => Value;

    /// <summary>
    /// Without ICU, IdnMapping encodes whatever it is given. Invisible characters, curly quotes, loose accents and full-width
    /// forms would become some other name in silence.
    /// </summary>
    private static bool NeedsMapping(Rune rune) => rune.Value switch
    {
        < 0x80 or 0xb7 or 0x3002 or 0x30fb => false,
        (>= 0x300 and <= 0x36f) or 0x3099 or 0x309a or (>= 0xfb00 and <= 0xffff) => true,
        _ => !Rune.IsLetterOrDigit(rune)
            && Rune.GetUnicodeCategory(rune) is not (UnicodeCategory.NonSpacingMark or UnicodeCategory.SpacingCombiningMark),
    };
}
