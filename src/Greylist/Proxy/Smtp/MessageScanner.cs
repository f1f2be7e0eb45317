namespace Greylist.Proxy.Smtp;

/// <summary>Finds the end of a message, and every place that some other server might take for it (SMTP smuggling).</summary>
internal sealed class MessageScanner
{
    private (byte Earlier, byte Last) before = ((byte)'\r', (byte)'\n');

    public enum Finding
    {
        /// <summary>The rest must wait for more input.</summary>
        More,

        /// <summary>The bytes end with CRLF, dot, CRLF.</summary>
        End,

        /// <summary>The bytes end with a dot that stands alone between a bare CR or LF and a line end or NUL.</summary>
        DoubtfulDot,
    }

    /// <summary>How many of the bytes may be passed on, and what they end with. The next call starts after them.</summary>
    public (int Length, Finding Finding) Scan(ReadOnlySpan<byte> bytes)
    {
        for (var from = 0; bytes[from..].IndexOf((byte)'.') is >= 0 and var offset; from += offset + 1)
        {
            var dot = from + offset;
            var (earlier, last) = Preceding(bytes, dot);
            if (last is not ((byte)'\r' or (byte)'\n'))
                continue;
            switch (bytes[(dot + 1)..])
            {
                case [] or [(byte)'\r']:
                    return Pass(bytes, dot, Finding.More);
                case [(byte)'\r', (byte)'\n', ..] when (earlier, last) is ((byte)'\r', (byte)'\n'):
                    return Pass(bytes, dot + 3, Finding.End);
                case [(byte)'\r' or (byte)'\n' or 0, ..]:
                    return Pass(bytes, dot + 1, Finding.DoubtfulDot);
            }
        }
        return Pass(bytes, bytes.Length, Finding.More);
    }

    /// <summary>
    /// After a doubtful dot: the length of the rest of its line if the client seems to mean it as the end, or else 0.
    /// Such a client has stopped there, or has gone on to commands, and no proper end has come with them.
    /// </summary>
    public static int MeantAsEnd(ReadOnlySpan<byte> behindDot)
    {
        if (behindDot.TrimStart((byte)'\r') is not [(byte)'\n', .. var rest] || behindDot.IndexOf("\r\n.\r\n"u8) >= 0)
            return 0;
        var said = rest.TrimStart(" \t\r\n"u8);
        var next = Command.Parse(said.IndexOf((byte)'\n') is >= 0 and var end ? said[..end] : said);
        var isEnd = said.IsEmpty
            || next is { Verb: Verb.Quit or Verb.Rset or Verb.Noop, Argument: "" } or { Verb: Verb.Helo or Verb.Ehlo }
            || (next.Verb == Verb.Mail && EnvelopePath.Parse(next) is not null);
        return isEnd ? behindDot.Length - rest.Length : 0;
    }

    private (byte, byte) Preceding(ReadOnlySpan<byte> bytes, int index) =>
        index == 0 ? before : (index == 1 ? before.Last : bytes[index - 2], bytes[index - 1]);

    private (int, Finding) Pass(ReadOnlySpan<byte> bytes, int length, Finding finding)
    {
        before = Preceding(bytes, length);
        return (length, finding);
    }
}
