using System.Text;
using System.Text.Unicode;

namespace Greylist.Commands.Setup.Changes;

/// <summary>One change to a file, and why it is made.</summary>
internal sealed record Edit(string Before, string After, string Reason);

/// <summary>A file as setup would leave it. Nothing here writes to the disk.</summary>
internal sealed class Draft
{
    private const int Largest = 16 << 20;

    private readonly Encoding encoding = Encoding.UTF8;
    private readonly List<Edit> edits = [];

    public Draft(string path, bool isOurs)
    {
        (Path, IsOurs, Original) = (path, isOurs, Bytes(path));
        var bytes = Original ?? [];
        if (isOurs && Original is not null)
        {
            // Our own files may be in any encoding that an editor saves. They are written back in UTF-8.
            NewLine = bytes.Contains((byte)'\r') ? "\r\n" : "\n";
            Text = string.Concat(TextFile.Lines(path).Select(line => line.Text + NewLine));
            return;
        }
        // Latin-1 gives back each byte as it came.
        encoding = Utf8.IsValid(bytes) ? Encoding.UTF8 : Encoding.Latin1;
        Text = encoding.GetString(bytes);
        NewLine = Text.Contains("\r\n", StringComparison.Ordinal) ? "\r\n" : "\n";
    }

    public string Path { get; }

    /// <summary>Whether the file is Greylist's, and not the mail server's.</summary>
    public bool IsOurs { get; }

    /// <summary>Null if there is no such file yet.</summary>
    public byte[]? Original { get; }

    public string Text { get; private set; }

    public string NewLine { get; } = "\n";

    public IReadOnlyList<Edit> Edits => edits;

    /// <summary>What the file holds while the backend is tried, before port 25 changes hands.</summary>
    public string? Trial { get; set; }

    /// <summary>Null if there is no such file.</summary>
    public static byte[]? Bytes(string path)
    {
        if (!System.IO.Path.Exists(path))
            return null;
        AtomicFile.CheckReplaceable(path);
        using var file = TextFile.Open(path);
        if (file.Length > Largest)
            throw new InputException($"{path}: the file is larger than the limit of {Largest >> 20} MB");
        var bytes = new byte[file.Length];
        file.ReadExactly(bytes);
        return bytes;
    }

    public void Change(string text, string reason)
    {
        if (text == Text)
            return;
        if (edits is [.., var last] && last.Reason == reason)
            edits[^1] = last with { After = text };
        else
            edits.Add(new Edit(Text, text, reason));
        Text = text;
    }

    public string WithLines(params IEnumerable<string> lines) =>
        Text + (Text is "" or [.., '\n'] ? "" : NewLine) + string.Concat(lines.Select(line => line + NewLine));

    public FileChange ToChange() =>
        new(Path, IsOurs, Original, encoding.GetBytes(Text), Trial is null ? null : encoding.GetBytes(Trial));
}
