using System.Text;
using Greylist.Monitoring.Events;
using Greylist.Proxy.Smtp;
using Greylist.Proxy.Tls;
using Greylist.Runtime;

namespace Greylist.Proxy.Relay;

/// <summary>
/// An SMTP connection to a backend, one command and one reply at a time. Every failure is a <see cref="BackendException"/>.
/// </summary>
internal sealed class BackendLink(EventLoop loop, Link link, HostAndPort server, SessionEvents? events) : IDisposable
{
    private const int LongestReply = 32_768;

    private readonly LineBuffer input = new();
    private bool closed;

    public Link Link { get; private set; } = link;

    public HostAndPort Server => server;

    public SessionEvents? Events => events;

    /// <summary>What the backend sent after its last reply.</summary>
    public ReadOnlyMemory<byte> Unread => input.Unread;

    /// <summary>From the last EHLO reply.</summary>
    public Extensions Extensions { get; set; } = Extensions.None;

    public bool IsSecure { get; private set; }

    /// <summary>Whether its handshake asked for a client certificate.</summary>
    public bool AskedForCertificate { get; private set; }

    /// <summary>Null on a probe's connection.</summary>
    public Backend? Backend { get; set; }

    /// <summary>Hears each 4xx reply.</summary>
    public Action<Reply>? Deferred { get; set; }

    /// <param name="onReply">Reports what the reply means, between the two protocol events.</param>
    public async Task<Reply> AskAsync(string command, TimeSpan limit, Action<SessionEvents, Reply>? onReply = null)
    {
        events?.ClientSaid(Command.Readable(command));
        await WriteAsync(Encoding.Latin1.GetBytes(command + "\r\n"), limit);
        return await ReadReplyAsync(limit, onReply);
    }

    public async ValueTask WriteAsync(ReadOnlyMemory<byte> bytes, TimeSpan limit)
    {
        Link.Allow(limit);
        if (!await Link.WriteAsync(bytes))
            throw Lost(limit);
        Link.AllowAnyTime();
    }

    public async Task<Reply> ReadReplyAsync(TimeSpan limit, Action<SessionEvents, Reply>? onReply = null)
    {
        Link.Allow(limit);
        byte[] bytes = [];
        Reply? reply;
        while ((reply = TakeReply(ref bytes)) is null)
        {
            var count = await Link.ReadAsync(input.Space());
            input.Received(count > 0 ? count : throw Lost(limit));
        }
        Link.AllowAnyTime();
        if (reply.IsTemporaryFailure)
            Deferred?.Invoke(reply);
        if (events is not null)
        {
            onReply?.Invoke(events, reply);
            events.ServerSaid(reply);
        }
        return reply;
    }

    /// <summary>The handshake, after the backend has answered STARTTLS with 220.</summary>
    public async Task SecureAsync(ITlsClient tls, TimeSpan limit, string? serverName = null)
    {
        if (!input.Unread.IsEmpty)
            throw new BackendException("it sent plain text after agreeing to STARTTLS");
        var secured = new TlsLink(loop, Link);
        (Link = secured).Allow(limit);
        TlsSession session;
        try
        {
            session = await tls.ConnectAsync(secured, server.Host, serverName);
        }
        catch (IOException error)
        {
            throw Link.Interruption == Interruption.Timeout ? Lost(limit) : new BackendException(error.Message);
        }
        (IsSecure, AskedForCertificate) = (true, session.AskedForCertificate);
        events?.Secured(session.Summary);
    }

    /// <summary>Says goodbye, which keeps "lost connection" out of the backend's log, and closes.</summary>
    public async Task QuitAsync()
    {
        try
        {
            await AskAsync("QUIT", TimeSpan.FromSeconds(2));
        }
        catch (BackendException)
        {
        }
        Dispose();
    }

    /// <summary>No read may be under way.</summary>
    public void Dispose()
    {
        if (closed)
            return;
        closed = true;
        Link.Dispose();
        input.Dispose();
        events?.Disconnected();
    }

    private Reply? TakeReply(ref byte[] bytes)
    {
        while (input.TakeLine(out var line) is var taken and not LineBuffer.Taken.Nothing)
        {
            if (taken == LineBuffer.Taken.TooLong || bytes.Length > LongestReply)
                throw new BackendException("its reply is too long");
            if (line.Length < 4 || !int.TryParse(line[..3], out var code) || code is < 200 or > 599)
                throw new BackendException($"it does not speak SMTP: {Text.Quote(Encoding.Latin1.GetString(line).TrimEnd())}");
            bytes = [.. bytes, .. line];
            if (line[3] != '-')
                return new Reply(code, bytes);
        }
        return null;
    }

    private BackendException Lost(TimeSpan limit) =>
        new(Link.Interruption == Interruption.Timeout
            ? $"it did not answer within {Duration.Format(limit)}"
            : "it closed the connection");
}
