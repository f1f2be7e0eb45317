using System.Buffers.Binary;
using System.Text;

namespace Greylist.Interop.Postgrey;

/// <summary>
/// Reads the records of a Berkeley DB B-tree file (version 9 or 10) whose keys and values are short, in either byte order.
/// Linking the library for this one use would bring its licence and a native dependency.
/// </summary>
internal sealed class BerkeleyFile(byte[] file, string name)
{
    /// <summary>How much of a file <see cref="IsOne"/> needs.</summary>
    public const int MarkLength = 16;

    private const uint Magic = 0x053162;
    private const int PageHeader = 26;
    private const byte BranchPage = 3;
    private const byte LeafPage = 5;
    private const byte PlainItem = 1;
    private const byte DeletedItem = 0x80;

    private readonly bool isBigEndian = BinaryPrimitives.ReadUInt32BigEndian(file.AsSpan(12)) == Magic;

    public static bool IsOne(ReadOnlySpan<byte> start) => start.Length >= MarkLength
        && (BinaryPrimitives.ReadUInt32LittleEndian(start[12..]) == Magic
            || BinaryPrimitives.ReadUInt32BigEndian(start[12..]) == Magic);

    /// <summary>Follows the tree from its root, since pages that have been freed still hold old records.</summary>
    public IEnumerable<(string Key, string Value)> Records()
    {
        var (version, pageSize, root) = (Number(file, 16, 4), Number(file, 20, 4), Number(file, 88, 4));
        var (isEncrypted, hasChecksums) = (file[24] != 0, (file[26] & 1) != 0);
        if (version is not (9 or 10) || isEncrypted || hasChecksums)
            throw new InputException($"{name}: this kind of Berkeley DB file cannot be read; import what db_dump prints of it");
        if (pageSize is < 512 or > 65_536)
            throw Damaged();

        HashSet<long> seen = [];
        var waiting = new Stack<long>([root]);
        while (waiting.TryPop(out var number))
        {
            if (!seen.Add(number) || (number + 1) * pageSize > file.Length)
                throw Damaged();
            var page = file[(int)(number * pageSize)..(int)((number + 1) * pageSize)];
            var items = Enumerable.Range(0, Number(page, 20, 2))
                .Select(index => Number(page, PageHeader + 2 * index, 2)).ToList();
            if (Number(page, 8, 4) != number || page[25] is not (BranchPage or LeafPage))
                throw Damaged();
            if (page[25] == BranchPage)
            {
                items.ForEach(item => waiting.Push(Number(page, item + 4, 4)));
                continue;
            }
            foreach (var pair in items.Chunk(2))
            {
                if (pair is not [var key, var value])
                    throw Damaged();
                if ((Number(page, value + 2, 1) & DeletedItem) == 0)
                    yield return (Item(page, key), Item(page, value));
            }
        }
    }

    /// <summary>An item is its length, its type and its bytes. A long one lies on other pages, and is given as empty.</summary>
    private string Item(byte[] page, int at)
    {
        if (Number(page, at + 2, 1) != PlainItem)
            return "";
        var length = Number(page, at, 2);
        return at + 3 + length <= page.Length ? Encoding.Latin1.GetString(page, at + 3, length) : throw Damaged();
    }

    private int Number(byte[] bytes, int at, int size)
    {
        if (at + size > bytes.Length)
            throw Damaged();
        var number = 0L;
        for (var i = 0; i < size; i++)
            number = number << 8 | bytes[at + (isBigEndian ? i : size - 1 - i)];
        return number <= int.MaxValue ? (int)number : throw Damaged();
    }

    private InputException Damaged() =>
        new($"{name}: the database is damaged or was being written; stop postgrey and try again. Nothing is imported");
}
