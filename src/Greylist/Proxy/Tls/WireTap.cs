using System.Buffers;
using System.Net.Security;
using Greylist.Runtime;

namespace Greylist.Proxy.Tls;

/// <summary>Lies under a TLS stream and watches its handshake, to tell how far it came and why it failed.</summary>
/// <param name="trace">Told of the start, each step and the end.</param>
internal sealed class WireTap(TlsLink link, Action<string>? trace) : DuplexStream(link.Plain, link.Plain)
{
    /// <summary>In each direction. What comes later is not traced.</summary>
    public const int MostBytes = 65_536;

    private Direction? received = new("received");
    private Direction? sent = new("sent");
    private string? lastStep;
    private string? alert;
    private bool isNotTls;

    /// <summary>What the client offered, once its hello has passed.</summary>
    public ClientOffer? Offer { get; private set; }

    /// <summary>
    /// Runs the handshake, and has the link speak through it. A failure is an <see cref="IOException"/> that says why.
    /// </summary>
    public async Task<SslStream> SecureAsync(Func<SslStream, Task> handshake)
    {
        var stream = new SslStream(this);
        trace?.Invoke("start");
        try
        {
            await handshake(stream);
            CatchUp();
            trace?.Invoke("done");
            link.SpeakThrough(stream);
            return stream;
        }
        catch (Exception error) when (TlsFault.Is(error))
        {
            await stream.DisposeAsync();
            CatchUp();
            var place = lastStep is null ? "before the first step" : $"after we {lastStep}";
            trace?.Invoke($"failed {place}");
            throw new IOException($"TLS failed {place}: {Explain(error)}");
        }
        finally
        {
            (received, sent) = (null, null);
        }
    }

    /// <summary>Reads the steps that have come in. This is not done at each read, which a peer could make a byte long.</summary>
    public void CatchUp() => Note(received);

    public override ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default) =>
        received is null ? base.ReadAsync(buffer, cancellationToken) : ReadWatchedAsync(buffer, cancellationToken);

    public override ValueTask WriteAsync(ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default)
    {
        CatchUp();
        sent?.Add(buffer.Span);
        Note(sent);
        return base.WriteAsync(buffer, cancellationToken);
    }

    private async ValueTask<int> ReadWatchedAsync(Memory<byte> buffer, CancellationToken cancel)
    {
        var count = await base.ReadAsync(buffer, cancel).ConfigureAwait(false);
        received?.Add(buffer.Span[..count]);
        return count;
    }

    private void Note(Direction? direction)
    {
        foreach (var step in direction?.TakeNewSteps() ?? [])
        {
            trace?.Invoke($"{direction!.Verb} {step}");
            Offer ??= step.Offer;
            isNotTls |= step.Kind == StepKind.NotTls;
            if (step.Kind == StepKind.Alert)
                alert ??= $"we {direction!.Verb} {step}";
            else if (step.Kind != StepKind.NotTls)
                lastStep = $"{direction!.Verb} {step.Name}";
        }
    }

    private string Explain(Exception error) => string.Join("; ", new[]
    {
        isNotTls ? "what it sent is not TLS" : null,
        Offer is { Versions: [_, ..] versions } && versions.Max() < TlsNames.Tls12
            ? $"it offered only {string.Join(", ", versions.Select(TlsNames.Version))}"
            : null,
        alert,
        TlsFault.Cause(error),
    }.OfType<string>());

    private sealed class Direction(string verb)
    {
        private readonly ArrayBufferWriter<byte> bytes = new();
        private int parsed;
        private int taken;

        public string Verb => verb;

        public void Add(ReadOnlySpan<byte> more) => bytes.Write(more[..Math.Min(more.Length, MostBytes - bytes.WrittenCount)]);

        public WireStep[] TakeNewSteps()
        {
            if (parsed == bytes.WrittenCount)
                return [];
            WireStep[] steps = [.. WireTrace.Parse(bytes.WrittenSpan).Skip(taken)];
            (parsed, taken) = (bytes.WrittenCount, taken + steps.Length);
            return steps;
        }
    }
}
