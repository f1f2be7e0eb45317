using System.Text;
using System.Text.Unicode;

namespace Greylist.Net;

/// <summary>
/// The one reader for files that people write: UTF-8, UTF-16 or UTF-32, or Windows-1252, with LF, CRLF or CR line ends.
/// Lines are streamed. Every failure is an <see cref="InputException"/>.
/// </summary>
public static class TextFile
{
    public const int LongestLine = 65_536;
    public const int MostUnpackedMegabytes = 256;

    private static readonly Encoding Windows1252 = CodePagesEncodingProvider.Instance.GetEncoding(1252)!;

    /// <summary>The file's lines, read anew each time that they are enumerated. The file may be gzipped.</summary>
    public static IEnumerable<SourceLine> Lines(string path)
    {
        using var stream = Open(path);
        foreach (var line in stream.CanSeek ? LinesFromStart(stream, path) : Lines(stream, path))
            yield return line;
    }

    /// <summary>The lines of an open file, which may be gzipped. They may be enumerated again, so a pipe is held whole.</summary>
    public static IEnumerable<SourceLine> LinesFromStart(Stream file, string name)
    {
        var tooLarge = $"the file is larger than the limit of {MostUnpackedMegabytes} MB";
        return !file.CanSeek ? [.. Lines(file, name)]
            : Gzip.IsPacked(file) ? Gzip.Lines(file, name, MostUnpackedMegabytes, tooLarge)
            : Rewound();

        IEnumerable<SourceLine> Rewound()
        {
            file.Position = 0;
            foreach (var line in Lines(file, name))
                yield return line;
        }
    }

    /// <summary>The lines of a stream, which need not be seekable and is left open.</summary>
    public static IEnumerable<SourceLine> Lines(Stream stream, string name) =>
        Split(stream, name, endsAtReturn: true).Select(line => Damage(line) is { } damage ? throw line.Error(damage) : line);

    /// <summary>
    /// The lines of a log, damaged ones included. Only LF ends one, since a CR may be part of what a client said.
    /// </summary>
    public static IEnumerable<SourceLine> LogLines(Stream stream, string name) => Split(stream, name, endsAtReturn: false);

    /// <summary>Why a line cannot be used; null if it can.</summary>
    public static string? Damage(SourceLine line) =>
        line.Text.Length > LongestLine ? $"the line is longer than the limit of {LongestLine} characters"
        : line is { Number: 1, Text: ['\x1f', '\u2039', ..] } ? "this is gzip data, which is read only from a file; use zcat"
        : line.Text.Contains('\0') ? "this is not text: it holds a NUL byte"
        : null;

    /// <summary>Opens a file for reading, with an error fit to show.</summary>
    public static FileStream Open(string path)
    {
        try
        {
            return new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete, bufferSize: 0);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new InputException($"{path}: " + error switch
            {
                FileNotFoundException or DirectoryNotFoundException or ArgumentException => "no such file",
                UnauthorizedAccessException => Directory.Exists(path) ? "this is a folder, not a file" : "permission denied",
                _ => error.Message,
            });
        }
    }

    /// <summary>The lines that say something: trimmed, without blank lines and <c>#</c> comments.</summary>
    public static IEnumerable<SourceLine> WithoutComments(this IEnumerable<SourceLine> lines)
    {
        foreach (var line in lines)
        {
            // Pasted text brings zero-width spaces, and old Windows tools end a file with Ctrl-Z.
            var text = line.Text[..CommentStart(line.Text)].Replace("\u200b", "", StringComparison.Ordinal).TrimEnd('\x1a')
                .Trim();
            if (text.Length > 0)
                yield return line with { Text = text };
        }
    }

    /// <summary>A line past the limit is given as soon as it gets there, undecoded, and its rest is passed over.</summary>
    private static IEnumerable<SourceLine> Split(Stream stream, string name, bool endsAtReturn)
    {
        var bytes = new byte[16_384];
        var count = Read(stream, bytes, atLeast: 4, name);
        var wide = WideEncoding(bytes.AsSpan(0, count));
        // Latin-1 keeps each byte, so that narrow text can be told apart line by line, as in a file that two editors wrote.
        var decoder = (wide ?? Encoding.Latin1).GetDecoder();
        var characters = new char[bytes.Length + 4];
        var line = new StringBuilder();
        var (number, afterReturn) = (1, false);
        for (; count > 0; count = Read(stream, bytes, atLeast: 1, name))
        {
            var decoded = decoder.GetChars(bytes, 0, count, characters, 0);
            for (var i = 0; i < decoded; afterReturn = characters[i++] is '\r' && endsAtReturn)
            {
                if (characters[i] is '\r' ? endsAtReturn : characters[i] is '\n' && !afterReturn)
                {
                    if (line.Length <= LongestLine)
                        yield return Decoded();
                    line.Clear();
                    number++;
                }
                else if (characters[i] is not '\n' && line.Length <= LongestLine)
                {
                    if (line.Append(characters[i]).Length > LongestLine)
                        yield return new SourceLine(name, number, line.ToString());
                }
            }
        }
        if (line.Length is > 0 and <= LongestLine)
            yield return Decoded();

        SourceLine Decoded() =>
            new(name, number, (wide is null ? DecodeNarrow(line.ToString()) : line.ToString()).TrimStart('\ufeff').TrimEnd('\r'));
    }

    /// <summary>A <c>#</c> inside the local part of a mail address starts no comment.</summary>
    private static int CommentStart(string text)
    {
        for (var at = text.IndexOf('#'); at >= 0; at = text.IndexOf('#', at + 1))
        {
            var rest = text.AsSpan(at);
            var wordEnd = rest.IndexOfAny(' ', '\t');
            if (at == 0 || char.IsWhiteSpace(text[at - 1]) || !(wordEnd < 0 ? rest : rest[..wordEnd]).Contains('@'))
                return at;
        }
        return text.Length;
    }

    private static string DecodeNarrow(string latin1)
    {
        if (Ascii.IsValid(latin1))
            return latin1;
        var bytes = Encoding.Latin1.GetBytes(latin1);
        return (Utf8.IsValid(bytes) ? Encoding.UTF8 : Windows1252).GetString(bytes);
    }

    private static Encoding? WideEncoding(ReadOnlySpan<byte> start) => start switch
    {
        [0xff, 0xfe, 0, 0, ..] => Encoding.UTF32,
        [0, 0, 0xfe, 0xff, ..] => new UTF32Encoding(bigEndian: true, byteOrderMark: true),
        [0xff, 0xfe, ..] or [not 0, 0, not 0, 0, ..] => Encoding.Unicode,
        [0xfe, 0xff, ..] or [0, not 0, 0, not 0, ..] => Encoding.BigEndianUnicode,
        _ => null,
    };

    private static int Read(Stream stream, byte[] buffer, int atLeast, string name)
    {
        try
        {
            return stream.ReadAtLeast(buffer, atLeast, throwOnEndOfStream: false);
        }
        catch (Exception error) when (error is IOException or InvalidDataException)
        {
            throw new InputException($"{name}: {error.Message}");
        }
    }
}
