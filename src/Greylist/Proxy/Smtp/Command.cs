using System.Globalization;
using System.Text;
using System.Text.Unicode;

namespace Greylist.Proxy.Smtp;

internal enum Verb
{
    Unknown,
    Helo,
    Ehlo,
    Mail,
    Rcpt,
    Data,
    Bdat,
    Rset,
    Noop,
    Quit,
    Vrfy,
    Help,
    StartTls,
    Auth,

    /// <summary>A real command that we do not offer, such as ETRN or XCLIENT.</summary>
    NotOffered,

    /// <summary>The line passed the length limit.</summary>
    TooLong,
}

/// <summary>
/// A client's line. Its strings hold one character for each byte received, so that they can be sent on unchanged.
/// </summary>
internal readonly record struct Command(Verb Verb, string Line, string Argument)
{
    private const string Blanks = " \t\v\f";

    public static Command TooLong { get; } = new(Verb.TooLong, "", "");

    public static Command Unknown { get; } = new(Verb.Unknown, "", "");

    /// <summary>Stands for the text of a message, which no log line about a command may show.</summary>
    public static Command Message { get; } = new(Verb.Data, "DATA", "");

    /// <summary>What a well-formed BDAT announces (RFC 3030).</summary>
    public (long Size, bool IsLast)? Chunk =>
        Verb == Verb.Bdat
        && Argument.ToUpperInvariant().Split(' ') is var words and ([_] or [_, "LAST"])
        && uint.TryParse(words[0], NumberStyles.None, CultureInfo.InvariantCulture, out var size)
            ? (size, words.Length == 2)
            : null;

    /// <summary>The line as a log may show it. Credentials and stray message content never are.</summary>
    public string Shown => Verb switch
    {
        Verb.Unknown => "(unrecognised line)",
        Verb.TooLong => "(over-long line)",
        Verb.Mail or Verb.Rcpt when EnvelopePath.Parse(this) is not null => Readable(Line),
        Verb.Helo or Verb.Ehlo => Readable(Line),
        _ => Line.AsSpan(0, Line.Length - Argument.Length).Trim().ToString(),
    };

    public static Command Parse(ReadOnlySpan<byte> bytes)
    {
        // Some backend might take a NUL or a CR for the end of the line, and the rest for a command. So neither is kept:
        // as in Postfix, a NUL ends the text and a CR is a space.
        if (bytes.IndexOf((byte)0) is >= 0 and var nul)
            bytes = bytes[..nul];
        var line = Encoding.Latin1.GetString(bytes.Trim(" \t\r\v\f"u8)).Replace('\r', ' ');

        var end = line.AsSpan().IndexOfAny(Blanks) is >= 0 and var space ? space : line.Length;
        Span<char> word = stackalloc char[Math.Min(end, 9)];
        line.AsSpan(0, word.Length).ToUpperInvariant(word);
        var verb = word switch
        {
            "HELO" => Verb.Helo,
            "EHLO" => Verb.Ehlo,
            "MAIL" => Verb.Mail,
            "RCPT" => Verb.Rcpt,
            "DATA" => Verb.Data,
            "BDAT" => Verb.Bdat,
            "RSET" => Verb.Rset,
            "NOOP" => Verb.Noop,
            "QUIT" => Verb.Quit,
            "VRFY" => Verb.Vrfy,
            "HELP" => Verb.Help,
            "STARTTLS" => Verb.StartTls,
            "AUTH" => Verb.Auth,
            "EXPN" or "ETRN" or "TURN" or "XCLIENT" or "XFORWARD" or "PROXY" => Verb.NotOffered,
            _ => Verb.Unknown,
        };
        return new Command(verb, line, line.AsSpan(end).TrimStart(Blanks).ToString());
    }

    /// <summary>Received bytes as text: UTF-8 where they are that (RFC 6531), else Latin-1.</summary>
    public static string Readable(string received)
    {
        if (Ascii.IsValid(received))
            return received;
        var bytes = Encoding.Latin1.GetBytes(received);
        return Utf8.IsValid(bytes) ? Encoding.UTF8.GetString(bytes) : received;
    }
}
