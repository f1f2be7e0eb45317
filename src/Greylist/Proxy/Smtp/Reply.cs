using System.Text;

namespace Greylist.Proxy.Smtp;

/// <summary>A server's reply, exactly as it goes over the wire.</summary>
internal sealed class Reply(int code, byte[] bytes)
{
    public int Code => code;

    public ReadOnlyMemory<byte> Bytes => bytes;

    public bool IsPositive => code / 100 == 2;

    public bool IsTemporaryFailure => code / 100 == 4;

    /// <summary>The server closes the connection after these.</summary>
    public bool Closes => code is 221 or 421;

    /// <summary>Each line with its code.</summary>
    public string[] Lines => Encoding.UTF8.GetString(bytes).Split(['\r', '\n'], StringSplitOptions.RemoveEmptyEntries);

    public static Reply Of(int code, params ReadOnlySpan<string> lines)
    {
        var text = new StringBuilder();
        for (var i = 0; i < lines.Length; i++)
            text.Append(code).Append(i == lines.Length - 1 ? ' ' : '-').Append(lines[i]).Append("\r\n");
        return new Reply(code, Encoding.UTF8.GetBytes(text.ToString()));
    }

    public override string ToString() => string.Join(" / ", Lines);
}
