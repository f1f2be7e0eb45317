using System.Net.Sockets;
using DnsClient;

namespace Greylist.Spf;

/// <summary>
/// One recursive resolver, asked through DnsClient. The library's cache has no bound and its retries no common deadline,
/// so both are off here, and <see cref="DnsResolver"/> and <see cref="DnsExchange"/> do those jobs.
/// </summary>
internal sealed class DnsServer(Endpoint endpoint)
{
    /// <summary>The EDNS size that no path fragments.</summary>
    private const int UdpPayload = 1232;

    private readonly LookupClient udp = NewClient(endpoint, tcpOnly: false);
    private readonly Lazy<LookupClient> tcp = new(() => NewClient(endpoint, tcpOnly: true));

    public async Task<Answer> AskAsync(Question question, CancellationToken deadline)
    {
        // A reply that is garbled, or is not to our question, may be forged. Over TCP it cannot be.
        var (answer, fault) = await TryAskAsync(udp, question, deadline);
        if (answer is null && !deadline.IsCancellationRequested)
            (answer, fault) = await TryAskAsync(tcp.Value, question, deadline);
        return answer ?? Answer.Failed(
            deadline.IsCancellationRequested ? "did not answer in time"
            : fault is SocketException ? $"cannot be reached: {fault.Message}"
            : "sent a malformed reply");
    }

    private static async Task<(Answer?, Exception?)> TryAskAsync(
        LookupClient client, Question question, CancellationToken deadline)
    {
        try
        {
            var reply = await client.QueryAsync(new DnsQuestion(question.Name, question.Type), deadline).WaitAsync(deadline);
            return (DnsReply.Read(question, reply), null);
        }
        catch (Exception error)
        {
            // Strangers choose the names and the replies, and the library has no one exception for what it cannot take.
            return (null, error.GetBaseException());
        }
    }

    private static LookupClient NewClient(Endpoint endpoint, bool tcpOnly) => new(new LookupClientOptions(endpoint.ToIPEndPoint())
    {
        AutoResolveNameServers = false,
        UseCache = false,
        Retries = 0,
        Timeout = Timeout.InfiniteTimeSpan,
        ContinueOnDnsError = false,
        ContinueOnEmptyResponse = false,
        ExtendedDnsBufferSize = UdpPayload,
        UseTcpOnly = tcpOnly,
    });
}
