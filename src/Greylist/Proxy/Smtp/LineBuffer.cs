using System.Buffers;

namespace Greylist.Proxy.Smtp;

/// <summary>Cuts received bytes into lines, with the same result however they were split up in transit.</summary>
internal sealed class LineBuffer : IDisposable
{
    /// <summary>With its line end. RFC 5321 asks for 512 bytes, and DSN parameters take a RCPT to 1,036.</summary>
    public const int LongestLine = 2048;

    private const int UsualSize = 256;

    private byte[] buffer = [];
    private int start;
    private int end;
    private bool skipping;

    public enum Taken
    {
        Nothing,
        Line,

        /// <summary>Reported once, as soon as the limit is passed. The rest of that line is dropped.</summary>
        TooLong,
    }

    /// <summary>What has been received and not yet taken.</summary>
    public ReadOnlyMemory<byte> Unread => buffer.AsMemory(start..end);

    /// <summary>Space for the next read. Follow it with <see cref="Received"/>.</summary>
    public Memory<byte> Space(int size = UsualSize)
    {
        var (unread, old) = (end - start, buffer);
        size = Math.Max(size, unread < UsualSize / 2 ? 0 : unread + LongestLine);
        if (buffer.Length < size)
            buffer = ArrayPool<byte>.Shared.Rent(size);
        old.AsSpan(start, unread).CopyTo(buffer);
        if (old != buffer && old.Length > 0)
            ArrayPool<byte>.Shared.Return(old);
        (start, end) = (0, unread);
        return buffer.AsMemory(end);
    }

    public void Received(int count) => end += count;

    public void Skip(int count) => start += count;

    /// <summary>
    /// The next line with its line end, which may be a bare LF. It is valid until the next <see cref="Space"/>.
    /// </summary>
    public Taken TakeLine(out ReadOnlySpan<byte> line)
    {
        line = default;
        var length = Unread.Span.IndexOf((byte)'\n') + 1;
        if (skipping)
        {
            (start, skipping) = length == 0 ? (end, true) : (start + length, false);
            return skipping ? Taken.Nothing : TakeLine(out line);
        }
        if (length == 0 ? end - start >= LongestLine : length > LongestLine)
        {
            (start, skipping) = length == 0 ? (end, true) : (start + length, false);
            return Taken.TooLong;
        }
        line = buffer.AsSpan(start, length);
        start += length;
        return length == 0 ? Taken.Nothing : Taken.Line;
    }

    public Command? TakeCommand() => TakeLine(out var line) switch
    {
        Taken.Line => Command.Parse(line[..^1]),
        Taken.TooLong => Command.TooLong,
        _ => null,
    };

    /// <summary>Drops what is unread and gives the memory back. The buffer may be used again.</summary>
    public void Dispose()
    {
        if (buffer.Length > 0)
            ArrayPool<byte>.Shared.Return(buffer);
        (buffer, start, end) = ([], 0, 0);
    }
}
