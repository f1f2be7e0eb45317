using System.Text;

namespace Greylist.Interop.Postgrey;

/// <summary>What db_dump prints, with or without <c>-p</c>: a header, then a line for each key and one for its value.</summary>
internal static class BerkeleyDump
{
    public static bool StartsWith(SourceLine first) => first.Text.StartsWith("VERSION=", StringComparison.OrdinalIgnoreCase);

    /// <summary>Each key comes with the place of its line.</summary>
    public static IEnumerable<(SourceLine Key, string Value)> Records(IEnumerable<SourceLine> lines)
    {
        var (inData, isHex) = (false, true);
        SourceLine? key = null;
        SourceLine last = default;
        foreach (var line in lines.WithoutComments())
        {
            last = line;
            if (!inData)
            {
                isHex &= !Is(line, "format=print");
                inData = Is(line, "HEADER=END");
            }
            else if (Is(line, "DATA=END"))
            {
                if (key is not null)
                    throw line.Error("the last key has no value; nothing is imported");
                yield break;
            }
            else if (key is { } known)
            {
                yield return (known, Decoded(line, isHex));
                key = null;
            }
            else
                key = line with { Text = Decoded(line, isHex) };
        }
        throw last.Error("the dump is cut short: it has no DATA=END. Nothing is imported");
    }

    private static bool Is(SourceLine line, string text) => line.Text.Equals(text, StringComparison.OrdinalIgnoreCase);

    private static string Decoded(SourceLine line, bool isHex)
    {
        try
        {
            return isHex ? Encoding.Latin1.GetString(Convert.FromHexString(line.Text)) : line.Text;
        }
        catch (FormatException)
        {
            throw line.Error($"{Text.Quote(line.Text)} is not pairs of hexadecimal digits; nothing is imported");
        }
    }
}
