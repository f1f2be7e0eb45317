using Greylist.Monitoring;
using Greylist.Policy;
using Greylist.PolicyService;

namespace Greylist.Fuzz;

/// <summary>The policy protocol's requests, which must read alike in pieces of any size.</summary>
internal static class PolicyTarget
{
    public static Target Target { get; } = new(
        Run, typeof(FormatException),
        "request=smtpd_access_policy\nprotocol_state=RCPT\nprotocol_name=ESMTP\nclient_address=192.0.2.1\nclient_port=1\n"
            + "client_name=mx.example.com\nreverse_client_name=unknown\nhelo_name=a\nsender=prvs=1a=ann@example.com\n"
            + "recipient=bob@b\xc3\xbc.example\ninstance=1.2\nsasl_username=\nserver_address=fe80::1%lo\nserver_port=25\n\n",
        "protocol_state=DATA\r\npolicy_context=submission\r\nsender=\r\n\r\nclient_address=::ffff:192.0.2.1\n\n");

    private static void Run(byte[] bytes)
    {
        var whole = Read(bytes, int.MaxValue).ToList();
        if (!whole.SequenceEqual(Read(bytes, 7)) || whole.Exists(line => line.Any(char.IsControl)))
            throw new InvalidOperationException("A property of the parser does not hold");
    }

    private static IEnumerable<string> Read(byte[] bytes, int piece)
    {
        var reader = new RequestReader();
        for (var rest = bytes.AsMemory(); !rest.IsEmpty;)
        {
            var space = reader.Space();
            var count = Math.Min(piece, Math.Min(space.Length, rest.Length));
            rest[..count].CopyTo(space);
            rest = rest[count..];
            reader.Received(count);
            while (reader.Next() is { } request)
            {
                var attempt = new Attempt(
                    request.Client ?? default, request.Helo, new Mailbox(request.Sender), new Mailbox(request.Recipient));
                yield return $"{request.ConfirmedName} {request.ReverseName} {DecisionLine.Of(attempt, Verdict.Unknown)}";
            }
        }
    }
}
