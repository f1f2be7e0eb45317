using System.Text;
using DiffPlex;
using DiffPlex.Chunkers;
using DiffPlex.Model;

namespace Greylist.Commands.Setup.Changes;

/// <summary>A file's bytes before and after setup.</summary>
/// <param name="Before">Null if setup made the file.</param>
/// <param name="Trial">What it holds for a moment in between, if anything.</param>
internal sealed record FileChange(string Path, bool IsOurs, byte[]? Before, byte[] After, byte[]? Trial)
{
    private const UnixFileMode ReadableByAll =
        UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.GroupRead | UnixFileMode.OtherRead;

    /// <summary>Whether somebody other than setup has written this.</summary>
    public bool IsEdited(byte[]? current) =>
        !Same(current, Before) && !Same(current, After) && !(Trial is not null && Same(current, Trial));

    /// <summary>Replaces the file whole, with its owner and mode. Null deletes it.</summary>
    public void Write(byte[]? bytes)
    {
        var current = Draft.Bytes(Path);
        if (Same(bytes, current))
            return;
        if (bytes is null)
        {
            File.Delete(Path);
            return;
        }
        AtomicFile.Replace(Path, writer => ((StreamWriter)writer).BaseStream.Write(bytes));
        // Root's umask may be strict, and the daemon's user must read the file.
        if (current is null)
            File.SetUnixFileMode(Path, ReadableByAll);
    }

    /// <summary>Takes setup's lines out of a file that was edited since. Null if an edit touches those very lines.</summary>
    public byte[]? Revert(byte[] current)
    {
        var (ours, theirs) = (Compare(After, Before ?? []), Compare(After, current));
        var lines = theirs.PiecesNew.ToList();
        foreach (var block in ours.DiffBlocks.Reverse())
        {
            // Lines that setup only deleted go back behind the line that stood before them.
            var onlyRestores = block.DeleteCountA == 0;
            var places = (onlyRestores ? [block.DeleteStartA - 1] : Enumerable.Range(block.DeleteStartA, block.DeleteCountA))
                .Select(line => PlaceNow(line, theirs)).ToList();
            if (places.Contains(null))
                return null;
            for (var index = block.DeleteCountA - 1; index >= 0; index--)
                lines.RemoveAt(places[index]!.Value);
            lines.InsertRange(
                places[0]!.Value + (onlyRestores ? 1 : 0), ours.PiecesNew.Skip(block.InsertStartB).Take(block.InsertCountB));
        }
        return Encoding.Latin1.GetBytes(string.Join('\n', lines));
    }

    private static bool Same(byte[]? one, byte[]? other) =>
        one is null || other is null ? one == other : one.AsSpan().SequenceEqual(other);

    /// <summary>Where a line of the old text is in the new one. Null if it was changed or deleted.</summary>
    private static int? PlaceNow(int line, DiffResult diff)
    {
        var earlier = diff.DiffBlocks.Where(block => block.DeleteStartA <= line).ToList();
        return earlier.Any(block => line < block.DeleteStartA + block.DeleteCountA)
            ? null
            : line + earlier.Sum(block => block.InsertCountB - block.DeleteCountA);
    }

    private static DiffResult Compare(byte[] old, byte[] changed) => Differ.Instance.CreateDiffs(
        Encoding.Latin1.GetString(old), Encoding.Latin1.GetString(changed), ignoreWhiteSpace: false, ignoreCase: false,
        new CustomFunctionChunker(text => text.Split('\n')));
}
