using System.Net.Security;
using System.Security.Authentication;

namespace Greylist.Runtime;

/// <summary>TLS over another link, whose place it takes: from then on the deadline is this one's.</summary>
internal sealed class TlsLink : Link
{
    private readonly Link wire;
    private SslStream? stream;

    /// <param name="alreadyRead">The start of the handshake, if that has been taken from the wire.</param>
    public TlsLink(EventLoop loop, Link wire, ReadOnlyMemory<byte> alreadyRead = default) : base(loop, wire.Remote)
    {
        (this.wire, Plain) = (wire, new LinkStream(loop, wire, alreadyRead));
        wire.AllowAnyTime();
    }

    /// <summary>For the handshake, which this link's deadline ends.</summary>
    public LinkStream Plain { get; }

    public override Endpoint Local => wire.Local;

    /// <summary>Takes the result of the handshake.</summary>
    public void SpeakThrough(SslStream secured)
    {
        (stream, Plain.ReadsOffLoop) = (secured, false);
        if (IsClosed)
            secured.Dispose();
    }

    public override async ValueTask<int> ReadAsync(Memory<byte> buffer)
    {
        if (stream is null || Interruption != Interruption.None)
            return Failed;
        try
        {
            return await stream.ReadAsync(buffer);
        }
        catch (Exception error) when (IsDropped(error))
        {
            return Failed;
        }
    }

    public override async ValueTask<bool> WriteAsync(ReadOnlyMemory<byte> bytes)
    {
        if (stream is null)
            return false;
        try
        {
            await stream.WriteAsync(bytes);
            return true;
        }
        catch (Exception error) when (IsDropped(error))
        {
            return false;
        }
    }

    public override int TryRead(Span<byte> buffer) => Failed;

    public override int TryWrite(ReadOnlySpan<byte> bytes) => Failed;

    public override void EndOutput() => _ = EndOutputAsync();

    /// <summary>Says close_notify first: without it OpenSSL peers report an unexpected end.</summary>
    public async Task EndOutputAsync()
    {
        try
        {
            if (stream is not null)
                await stream.ShutdownAsync();
            wire.EndOutput();
        }
        catch (Exception error) when (IsDropped(error))
        {
        }
    }

    public override void LimitReceiveBuffer(int bytes) => wire.LimitReceiveBuffer(bytes);

    protected override void FailWaiters() => wire.Interrupt(Interruption);

    protected override void Close()
    {
        wire.Dispose();
        stream?.Dispose();
    }

    private static bool IsDropped(Exception error) =>
        error is IOException or InvalidOperationException or NotSupportedException or AuthenticationException;
}
