using Greylist.Monitoring.Events;
using Greylist.Proxy.Smtp;
using Greylist.Proxy.Tls;
using Greylist.Runtime;

namespace Greylist.Proxy.Sessions;

/// <summary>The wire to an unknown client: commands in and replies out, with the stutter, the deadlines and STARTTLS.</summary>
internal sealed class ClientChannel(Arrival arrival, ProxyOptions options, EventLoop loop) : IDisposable
{
    /// <summary>For a whole command line (RFC 5321 section 4.5.3.2.7), and for the client to take a reply.</summary>
    public static readonly TimeSpan CommandLimit = TimeSpan.FromMinutes(5);

    private readonly SessionEvents? events = arrival.Events;
    private readonly long stutterEnds =
        options.ByteDelay > TimeSpan.Zero ? arrival.Since + (long)options.Stutter.TotalMilliseconds : 0;

    public Link Link { get; private set; } = arrival.Link;

    public LineBuffer Input { get; } = new();

    /// <summary>Null until STARTTLS has succeeded.</summary>
    public TlsSession? Tls { get; private set; }

    public bool IsSecure => Tls is not null;

    /// <summary>Whether the client sent anything before the greeting had ended.</summary>
    public bool SpokeEarly { get; private set; }

    public async ValueTask<bool> GreetAsync(Reply greeting)
    {
        events?.Greeted(options.Hostname);
        events?.ServerSaid(greeting);
        var rest = await StutterAsync(greeting.Bytes);
        var count = Link.TryRead(Input.Space().Span);
        if (SpokeEarly = count > 0)
            Input.Received(count);
        return await WriteAsync(rest);
    }

    public ValueTask<bool> SendAsync(Reply reply)
    {
        events?.ServerSaid(reply);
        if (stutterEnds > loop.Now)
            return SendSlowlyAsync(reply);
        if (reply == Replies.Bye)
            Link.HoldOutputForClose();
        return WriteAsync(reply.Bytes);
    }

    /// <summary>The next command, if all of it has come and the link is not interrupted.</summary>
    public Command? TakeCommand()
    {
        if (Link.Interruption != Interruption.None || Input.TakeCommand() is not { } command)
            return null;
        Link.AllowAnyTime();
        events?.ClientSaid(command.Shown);
        return command;
    }

    /// <summary>Takes the result of a read into the space of <see cref="Input"/>. False if no more will come.</summary>
    public bool Received(int count)
    {
        Input.Received(Math.Max(count, 0));
        return count > 0;
    }

    /// <summary>
    /// The next line as it came, which stays in <see cref="Input"/>. Empty if it is too long, and null if none will come.
    /// </summary>
    public async ValueTask<ReadOnlyMemory<byte>?> PeekLineAsync(TimeSpan limit)
    {
        Link.Allow(limit);
        int length;
        while ((length = Input.Unread.Span.IndexOf((byte)'\n') + 1) == 0 && Input.Unread.Length < LineBuffer.LongestLine)
        {
            if (!Received(await Link.ReadAsync(Input.Space())))
                return null;
        }
        Link.AllowAnyTime();
        return Input.Unread[..(length > LineBuffer.LongestLine ? 0 : length)];
    }

    /// <summary>The handshake, after our 220.</summary>
    /// <param name="hello">Its start, if that has been read from the link.</param>
    public async Task<bool> SecureAsync(ITlsServer tls, Address client, ReadOnlyMemory<byte> hello = default)
    {
        // Plain text that came behind STARTTLS could be anyone's, and must never run as if it had come inside TLS.
        Input.Dispose();
        if (Link.IsClosed || Link.Interruption != Interruption.None)
            return false;
        var secured = new TlsLink(loop, Link, hello);
        (Link = secured).Allow(tls.HandshakeLimit);
        Tls = await tls.AcceptAsync(secured, client);
        if (Tls is not null)
            events?.Secured(Tls.Summary);
        else
            secured.Dispose();
        return IsSecure;
    }

    /// <summary>Closes after a last reply, in a way that lets the client read it.</summary>
    public async ValueTask PartAsync(Reply last)
    {
        if (IsSecure && Link is TlsLink secured)
            await secured.EndOutputAsync();
        else if (last != Replies.Bye)
            Link.DiscardInput();
        Link.Dispose();
    }

    public void Dispose()
    {
        Link.Dispose();
        Input.Dispose();
    }

    private async ValueTask<bool> SendSlowlyAsync(Reply reply) => await WriteAsync(await StutterAsync(reply.Bytes));

    /// <summary>Sends single bytes while the stutter lasts, and returns the rest, which always holds the line end.</summary>
    private async ValueTask<ReadOnlyMemory<byte>> StutterAsync(ReadOnlyMemory<byte> bytes)
    {
        while (stutterEnds - loop.Now is > 0 and var left
            && bytes.Length > 2 && Link.Interruption == Interruption.None && await WriteAsync(bytes[..1]))
        {
            bytes = bytes[1..];
            await loop.Delay(TimeSpan.FromMilliseconds(Math.Min(left, options.ByteDelay.TotalMilliseconds)));
        }
        return bytes;
    }

    private ValueTask<bool> WriteAsync(ReadOnlyMemory<byte> bytes)
    {
        // An interrupted client gets one short chance to hear why.
        Link.Allow(Link.Interruption == Interruption.None ? CommandLimit : TimeSpan.FromSeconds(1));
        return Link.WriteAsync(bytes);
    }
}
