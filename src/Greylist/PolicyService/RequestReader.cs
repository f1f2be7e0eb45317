using System.Text;

namespace Greylist.PolicyService;

/// <summary>Cuts a connection's bytes into requests: <c>name=value</c> lines, and then an empty line.</summary>
internal sealed class RequestReader
{
    /// <summary>A client fills four attributes, and Postfix's line_length_limit keeps each within 2 KB.</summary>
    public const int LongestRequest = 16 * 1024;

    /// <summary>Enough for an ordinary request. Only a longer line makes the buffer grow.</summary>
    private byte[] buffer = new byte[1024];
    private PolicyRequest? request;
    private int requestSize;
    private int start;
    private int end;

    /// <summary>Whether a request has begun to arrive.</summary>
    public bool IsInRequest => request is not null || start < end;

    /// <summary>Where the next bytes go, once <see cref="Next"/> has returned null.</summary>
    public Memory<byte> Space()
    {
        buffer.AsSpan(start..end).CopyTo(buffer);
        (start, end) = (0, end - start);
        if (end == buffer.Length)
            Array.Resize(ref buffer, end * 2);
        return buffer.AsMemory(end);
    }

    public void Received(int count) => end += count;

    /// <summary>Null until a whole request is there. Throws <see cref="FormatException"/>, after which nothing is read.</summary>
    public PolicyRequest? Next()
    {
        while (true)
        {
            var unread = buffer.AsSpan(start..end);
            var length = unread.IndexOf((byte)'\n');
            if (requestSize + (length < 0 ? unread.Length : length) >= LongestRequest)
                throw new FormatException($"the request is longer than {LongestRequest} bytes");
            if (length < 0)
                return null;

            (start, requestSize) = (start + length + 1, requestSize + length + 1);
            var line = unread[..length] is [.. var bare, (byte)'\r'] ? bare : unread[..length];
            if (line.IsEmpty)
                return Finish();
            Add(line);
        }
    }

    private void Add(ReadOnlySpan<byte> line)
    {
        var equals = line.IndexOf((byte)'=');
        if (equals <= 0 || line.Contains((byte)0))
            throw new FormatException($"{Text.Quote(Encoding.UTF8.GetString(line))} is not a line of the form name=value");
        (request ??= new PolicyRequest()).Set(line[..equals], line[(equals + 1)..]);
    }

    private PolicyRequest Finish()
    {
        var whole = request ?? throw new FormatException("the request is empty");
        (request, requestSize) = (null, 0);
        return whole;
    }
}
