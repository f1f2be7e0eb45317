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

    /// <summary>A real command that we do not offer, such as AUTH or XCLIENT.</summary>
    NotOffered,

    /// <summary>The line passed the length limit.</summary>
    TooLong,
}

/// <summary>
/// A client's line. Its strings hold one character for each byte received, so that they can be sent on unchanged.
/// </summary>
internal readonly record struct Command(Verb Verb, string Line, string Argument)
{
    public static Command TooLong { get; } = new(Verb.TooLong, "", "");

    /// <summary>The line as a log may show it. Credentials and stray message content never are.</summary>
    public string Shown => Verb switch
    {
        Verb.Unknown => "(unrecognised line)",
        Verb.TooLong => "(over-long line)",
        Verb.Mail or Verb.Rcpt when EnvelopePath.Parse(Argument, Verb == Verb.Mail ? "FROM" : "TO") is not null => Readable(Line),
        Verb.Helo or Verb.Ehlo => Readable(Line),
        _ => Line.AsSpan(0, Line.Length - Argument.Length).Trim().ToString(),
    };

    public static Command Parse(ReadOnlySpan<byte> bytes)
    {
        var line = Encoding.Latin1.GetString(bytes.Trim(" \t\r"u8));
        // A backend might take either of these for the end of the line, and the rest for a command.
        if (line.AsSpan().ContainsAny('\r', '\0'))
            return new Command(Verb.Unknown, line, "");

        var end = line.AsSpan().IndexOfAny(' ', '\t') is >= 0 and var space ? space : line.Length;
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
            "AUTH" or "EXPN" or "ETRN" or "TURN" or "XCLIENT" or "XFORWARD" or "PROXY" => Verb.NotOffered,
            _ => Verb.Unknown,
        };
        return new Command(verb, line, line[end..].TrimStart(' ', '\t'));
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
