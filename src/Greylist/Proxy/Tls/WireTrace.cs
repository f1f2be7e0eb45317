using System.Buffers.Binary;
using System.Text;

namespace Greylist.Proxy.Tls;

internal enum StepKind
{
    Message,
    Alert,
    NotTls,
}

/// <summary>One thing seen on the wire. Its text is safe to log.</summary>
internal sealed record WireStep(StepKind Kind, string Name, string Detail = "", ClientOffer? Offer = null)
{
    public override string ToString() => Detail.Length > 0 ? $"{Name} {Detail}" : Offer is null ? Name : $"{Name} {Offer}";
}

/// <summary>
/// Reads what one side of a TLS connection sent, as far as that is not encrypted (RFC 8446 section 5, RFC 5246 section 6.2).
/// </summary>
internal static class WireTrace
{
    public const int MostSteps = 32;

    private const int RecordHeader = 5;
    private const int MessageHeader = 4;
    private const byte ChangeCipherSpec = 20, Alert = 21, Handshake = 22, Heartbeat = 24;

    /// <summary>A pure function that never throws. More bytes only add steps: what is not whole yet is left out.</summary>
    public static IReadOnlyList<WireStep> Parse(ReadOnlySpan<byte> bytes)
    {
        if (bytes is [>= 0x80, _, 1, var major, var minor, ..])
            return [new WireStep(
                StepKind.Message, "client_hello", "in the format of SSLv2", new ClientOffer([(major << 8) | minor]))];

        List<WireStep> steps = [];
        // A message may span records, and a record may hold several.
        List<byte> messages = [];
        var (cipherChanged, helloRetried) = (false, false);
        while (bytes.Length >= RecordHeader && steps.Count < MostSteps)
        {
            if (bytes is not [>= ChangeCipherSpec and <= Heartbeat, 3, ..])
            {
                steps.Add(new WireStep(
                    StepKind.NotTls, "bytes that are not TLS", Text.Quote(Encoding.Latin1.GetString(bytes[..RecordHeader]))));
                break;
            }
            var end = RecordHeader + BinaryPrimitives.ReadUInt16BigEndian(bytes[3..]);
            if (bytes.Length < end)
                break;
            var body = bytes[RecordHeader..end];
            switch (bytes[0])
            {
                case ChangeCipherSpec:
                    cipherChanged = true;
                    steps.Add(new WireStep(StepKind.Message, "change_cipher_spec"));
                    break;
                case Alert:
                    steps.Add(body is [var level, var description]
                        ? new WireStep(
                            StepKind.Alert, "alert", $"{TlsNames.Alert(description)} ({(level == 1 ? "warning" : "fatal")})")
                        : new WireStep(StepKind.Alert, "alert", "(encrypted)"));
                    break;
                case Handshake when !cipherChanged || (!helloRetried && (helloRetried = IsWholeHello(body))):
                    messages.AddRange(body);
                    TakeMessages(messages, steps);
                    break;
                default:
                    steps.Add(new WireStep(StepKind.Message, "encrypted data", $"({body.Length} bytes)"));
                    break;
            }
            bytes = bytes[end..];
        }
        return steps;
    }

    /// <summary>
    /// When TLS 1.3 retries, the second hellos come in the clear after change_cipher_spec (RFC 8446 appendix D.4).
    /// </summary>
    private static bool IsWholeHello(ReadOnlySpan<byte> record) =>
        record is [Hellos.Client or Hellos.Server, _, _, _, 3, 3, ..] && MessageLength(record) == record.Length;

    private static int MessageLength(ReadOnlySpan<byte> start) =>
        MessageHeader + (BinaryPrimitives.ReadInt32BigEndian(start) & 0xffffff);

    private static void TakeMessages(List<byte> messages, List<WireStep> steps)
    {
        ReadOnlySpan<byte> rest = System.Runtime.InteropServices.CollectionsMarshal.AsSpan(messages);
        while (steps.Count < MostSteps && rest.Length >= MessageHeader && MessageLength(rest) is var end && end <= rest.Length)
        {
            steps.Add(rest[0] switch
            {
                Hellos.Client => Hellos.OfClient(rest[MessageHeader..end]),
                Hellos.Server => Hellos.OfServer(rest[MessageHeader..end]),
                var type => new WireStep(StepKind.Message, TlsNames.Message(type)),
            });
            rest = rest[end..];
        }
        messages.RemoveRange(0, messages.Count - rest.Length);
    }
}
