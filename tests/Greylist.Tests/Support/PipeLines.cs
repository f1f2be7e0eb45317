using System.Buffers;
using System.IO.Pipelines;
using System.Text;

namespace Greylist.Tests.Support;

/// <summary>Reads lines with their line ends, and counted bytes, from one stream.</summary>
internal sealed class PipeLines(PipeReader pipe)
{
    public static PipeLines Over(Stream stream) => new(PipeReader.Create(stream));

    /// <summary>Null at the end of the stream.</summary>
    public async Task<string> Line()
    {
        while (true)
        {
            var read = await pipe.ReadAsync();
            if (read.Buffer.PositionOf((byte)'\n') is { } end)
            {
                var line = read.Buffer.Slice(0, read.Buffer.GetPosition(1, end));
                var text = Encoding.Latin1.GetString(line);
                pipe.AdvanceTo(line.End);
                return text;
            }
            if (read.IsCompleted)
                return null;
            pipe.AdvanceTo(read.Buffer.Start, read.Buffer.End);
        }
    }

    public async Task<byte[]> Bytes(int count)
    {
        var read = await pipe.ReadAtLeastAsync(count);
        var bytes = read.Buffer.Length >= count ? read.Buffer.Slice(0, count).ToArray() : throw new EndOfStreamException();
        pipe.AdvanceTo(read.Buffer.GetPosition(count));
        return bytes;
    }
}
