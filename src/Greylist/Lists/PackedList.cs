using System.Buffers.Binary;
using System.IO.Compression;
using System.IO.Hashing;

namespace Greylist.Lists;

/// <summary>A file that may be gzipped. It is streamed, and never held whole.</summary>
internal static class PackedList
{
    public const int Megabyte = 1 << 20;

    /// <summary>
    /// The file's lines, which may be enumerated again. A file that is too large or cut short is refused first.
    /// </summary>
    public static IEnumerable<SourceLine> Lines(Stream file, string name, int mostMegabytes)
    {
        if (file.Length > (long)mostMegabytes * Megabyte)
            throw new InputException($"{name}: {TooLarge(mostMegabytes)}");
        var packed = IsPacked(file);
        if (packed && FindFault(file, mostMegabytes) is { } fault)
            throw new InputException($"{name}: {fault}");
        return Enumerate();

        IEnumerable<SourceLine> Enumerate()
        {
            file.Position = 0;
            using var unpacked = packed ? Unpack(file) : null;
            foreach (var line in TextFile.Lines(unpacked ?? file, name))
                yield return line;
        }
    }

    public static bool IsPacked(Stream file)
    {
        file.Position = 0;
        return file.ReadByte() == 0x1f && file.ReadByte() == 0x8b;
    }

    public static string TooLarge(int mostMegabytes) =>
        $"the list is larger than the limit of {mostMegabytes} MB (spamd-conf-max-size)";

    private static GZipStream Unpack(Stream file)
    {
        file.Position = 0;
        return new GZipStream(file, CompressionMode.Decompress, leaveOpen: true);
    }

    /// <summary>
    /// GZipStream takes a cut for the end, so the file must end in its last member's trailer (RFC 1952 section 2.3).
    /// </summary>
    private static string? FindFault(Stream file, int mostMegabytes)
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
            var most = (long)mostMegabytes * Megabyte;
            var whole = Measure(file, skip: 0, most);
            if (whole.Length > most)
                return "unpacked, " + TooLarge(mostMegabytes);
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
