using System.Collections.Concurrent;
using System.Net.Sockets;
using DnsClient;

namespace Greylist.Spf;

/// <summary>
/// One recursive resolver, asked through DnsClient. The library's cache has no bound and its retries no common deadline,
/// so both are off here, and <see cref="DnsResolver"/> and <see cref="DnsExchange"/> do those jobs.
/// </summary>
internal sealed class DnsServer(Endpoint endpoint)
{
    /// <summary>The EDNS size that no path fragments, and the size at which the library leaves EDNS out.</summary>
    private const int EdnsPayload = 1232, PlainPayload = 512;

    private readonly Dialect edns = new(endpoint, EdnsPayload);
    private readonly Dialect plain = new(endpoint, PlainPayload);

    public async Task<Answer> AskAsync(Question question, CancellationToken deadline)
    {
        var outcome = await edns.AskAsync(question, deadline);
        // RFC 6891 section 7. Some old servers say NOTIMP instead.
        if (outcome.Code is DnsHeaderResponseCode.FormatError or DnsHeaderResponseCode.NotImplemented)
            outcome = await plain.AskAsync(question, deadline);
        return outcome.Answer ?? Answer.Failed(
            deadline.IsCancellationRequested ? "did not answer in time"
            : outcome.Fault is SocketException fault ? $"cannot be reached: {fault.Message}"
            : "sent a malformed reply");
    }

    private readonly record struct Outcome(Answer? Answer, DnsHeaderResponseCode? Code, Exception? Fault);

    /// <summary>Asks over UDP and then TCP, either with EDNS or without.</summary>
    private sealed class Dialect(Endpoint endpoint, int payload)
    {
        private readonly LookupClient udp = NewClient(endpoint, payload, tcpOnly: false);

        /// <summary>Each serves one query at a time, so the library keeps at most one connection open for it.</summary>
        private readonly ConcurrentQueue<LookupClient> idleTcp = new();

        public async Task<Outcome> AskAsync(Question question, CancellationToken deadline)
        {
            // A reply that is garbled, or is not to our question, may be forged. Over TCP it cannot be.
            var outcome = await TryAskAsync(udp, question, deadline);
            if (outcome.Answer is not null || deadline.IsCancellationRequested)
                return outcome;

            var isReused = idleTcp.TryDequeue(out var tcp);
            outcome = await TryAskAsync(tcp ??= NewClient(endpoint, payload, tcpOnly: true), question, deadline);
            // A server may close an idle connection at any time (RFC 7766 section 6.2.4). The second try opens a new one.
            if (isReused && outcome.Fault is not null && !deadline.IsCancellationRequested)
                outcome = await TryAskAsync(tcp, question, deadline);
            idleTcp.Enqueue(tcp);
            return outcome;
        }

        private static async Task<Outcome> TryAskAsync(LookupClient client, Question question, CancellationToken deadline)
        {
            try
            {
                var reply = await client.QueryAsync(new DnsQuestion(question.Name, question.Type), deadline).WaitAsync(deadline);
                return new Outcome(DnsReply.Read(question, reply), reply.Header.ResponseCode, null);
            }
            catch (Exception error)
            {
                // Strangers choose the names and the replies, and the library has no one exception for what it cannot take.
                return new Outcome(null, null, error.GetBaseException());
            }
        }

        private static LookupClient NewClient(Endpoint endpoint, int payload, bool tcpOnly) =>
            new(new LookupClientOptions(endpoint.ToIPEndPoint())
            {
                AutoResolveNameServers = false,
                UseCache = false,
                Retries = 0,
                Timeout = Timeout.InfiniteTimeSpan,
                ContinueOnDnsError = false,
                ContinueOnEmptyResponse = false,
                ExtendedDnsBufferSize = payload,
                UseTcpFallback = false,
                UseTcpOnly = tcpOnly,
            });
    }
}
