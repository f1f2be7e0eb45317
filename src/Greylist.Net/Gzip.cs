using System.Buffers.Binary;
using System.IO.Compression;
using System.IO.Hashing;

namespace Greylist.Net;

/// <summary>Reads a gzipped file of text. It is streamed, and never held whole.</summary>
public static class Gzip
{
    /// <summary>Leaves the file at its start. A pipe is never taken for packed, since its end cannot be checked first.</summary>
    public static bool IsPacked(Stream file)
    {
        if (!file.CanSeek || file.Length < 2)
            return false;
        file.Position = 0;
        var isPacked = file.ReadByte() == 0x1f && file.ReadByte() == 0x8b;
        file.Position = 0;
        return isPacked;
    }

    /// <summary>The lines, which may be enumerated again. A file that is too large or cut short is refused first.</summary>
    /// <param name="tooLarge">The cause to give for a file that unpacks to more than the limit.</param>
    public static IEnumerable<SourceLine> Lines(Stream file, string name, int mostMegabytes, string tooLarge)
    {
        return FindFault(file, (long)mostMegabytes << 20, tooLarge) is { } fault
            ? throw new InputException($"{name}: {fault}")
            : Enumerate();

        IEnumerable<SourceLine> Enumerate()
        {
            using var unpacked = Unpack(file);
            foreach (var line in TextFile.Lines(unpacked, name))
                yield return line;
        }
    }

    private static GZipStream Unpack(Stream file)
    {
        file.Position = 0;
        return new GZipStream(file, CompressionMode.Decompress, leaveOpen: true);
    }

    /// <summary>
    /// GZipStream takes a cut for the end, so the file must end in its last member's trailer (RFC 1952 section 2.3).
    /// </summary>
    private static string? FindFault(Stream file, long most, string tooLarge)
    {
        const int ShortestGzip = 20;
        const string Damaged = "the gzip data is cut short or damaged";
        if (file.Length < ShortestGzip)
            return Damaged;
        Span<byte> trailer = stackalloc byte[8];
        file.Seek(-trailer.Length, SeekOrigin.End);
        file.ReadExactly(trailer);
        var checksum = BinaryPrimitives.ReadUInt32LittleEndian(trailer);
        var size = BinaryPrimitives.ReadUInt32LittleEndian(trailer[4..]);
        try
        {
            var whole = Measure(file, skip: 0, most);
            if (whole.Length > most)
                return "unpacked, " + tooLarge;
            var lastMember = size < whole.Length ? Measure(file, skip: whole.Length - size, most) : whole;
            return size <= whole.Length && lastMember.Checksum == checksum ? null : Damaged;
        }
        catch (InvalidDataException)
        {
            return Damaged;
        }
    }

    /// <summary>
    /// The unpacked length, counted to a little past <paramref name="most"/>, and the CRC of what is not skipped.
    /// </summary>
    private static (long Length, uint Checksum) Measure(Stream file, long skip, long most)
    {
        using var unpacked = Unpack(file);
        var (buffer, crc, length) = (new byte[65_536], new Crc32(), 0L);
        while (length <= most && unpacked.Read(buffer) is > 0 and var count)
        {
            crc.Append(buffer.AsSpan()[(int)Math.Clamp(skip - length, 0, count)..count]);
            length += count;
        }
        return (length, crc.GetCurrentHashAsUInt32());
    }
}
