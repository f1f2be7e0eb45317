using System.CommandLine;
using Greylist.Configuration;

namespace Greylist.Commands;

/// <summary>Reads the text of a command's own flags with the parsers that settings use.</summary>
internal static class ParsedOption
{
    /// <summary>Text that the parser refuses is a usage error that names the flag.</summary>
    public static T Read<T>(this Symbol flag, string text, Func<string, T> parse)
    {
        try
        {
            return parse(text);
        }
        catch (FormatException error)
        {
            throw new UsageException($"{flag.Name}: {error.Message}");
        }
    }
}
