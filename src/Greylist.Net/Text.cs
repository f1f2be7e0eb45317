using System.Globalization;
using System.Text;

namespace Greylist.Net;

/// <summary>Handling of text that strangers wrote.</summary>
public static class Text
{
    /// <summary>
    /// Writes control, invisible and line-breaking characters, and any in <paramref name="also"/>, as <c>\xNN</c> or
    /// <c>\uNNNN</c>, so that the text cannot start a line, move a cursor or add a field.
    /// </summary>
    public static string Escape(string text, string also = "")
    {
        if (!text.AsSpan().ContainsAnyExceptInRange(' ', '~') && !text.AsSpan().ContainsAny(also))
            return text;
        var escaped = new StringBuilder(text.Length + 8);
        for (var index = 0; index < text.Length; index++)
        {
            var character = text[index];
            if (!IsUnsafe(text, index) && !also.Contains(character))
                escaped.Append(character);
            else if (character <= 0xff)
                escaped.Append(CultureInfo.InvariantCulture, $"\\x{(int)character:x2}");
            else
                escaped.Append(CultureInfo.InvariantCulture, $"\\u{(int)character:x4}");
        }
        return escaped.ToString();
    }

    /// <summary>Escaped, shortened and in quotes, for an error message.</summary>
    public static string Quote(string text) => $"'{Escape(text.Length > 80 ? text[..80] + "..." : text)}'";

    /// <summary>Digits only: no sign, space or leading zero, which other readers would take for octal.</summary>
    public static bool TryParseDecimal(ReadOnlySpan<char> text, int most, out int value)
    {
        value = 0;
        return text is not ['0', _, ..] && !text.ContainsAnyExceptInRange('0', '9')
            && int.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out value) && value <= most;
    }

    /// <summary>A surrogate is judged with its partner. One that has none cannot be written as UTF-8.</summary>
    private static bool IsUnsafe(string text, int index) =>
        char.GetUnicodeCategory(text, index > 0 && char.IsSurrogatePair(text, index - 1) ? index - 1 : index)
            is UnicodeCategory.Control or UnicodeCategory.Format or UnicodeCategory.Surrogate
            or UnicodeCategory.LineSeparator or UnicodeCategory.ParagraphSeparator;
}
