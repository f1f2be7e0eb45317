using Greylist.Proxy.Relay;
using Greylist.Proxy.Smtp;

namespace Greylist.Proxy.Sessions;

/// <summary>How we introduce ourselves to a client: the 220 line, and the reply to HELO or EHLO.</summary>
internal sealed class Greetings(ProxyOptions options, Backends backends)
{
    private readonly Dictionary<(Extensions, bool), Reply> replies = [];
    private Extensions? repliesAreFor;

    public Reply Banner { get; } = Reply.Of(220, $"{options.Hostname} ESMTP {options.Banner}");

    /// <summary>The extensions that we promise on the backends' behalf.</summary>
    public Extensions Offer(Hello hello, bool isSecure) =>
        !hello.Extended ? Extensions.None : isSecure ? backends.Offered : backends.Offered.InPlainText;

    /// <summary>Every session needs one, so they are kept for as long as the backends offer the same.</summary>
    public Reply HelloReply(Extensions offer, bool offerTls)
    {
        if (repliesAreFor != backends.Offered)
            replies.Clear();
        repliesAreFor = backends.Offered;
        return replies.TryGetValue((offer, offerTls), out var reply)
            ? reply
            : replies[(offer, offerTls)] =
                Reply.Of(250, [options.Hostname, .. offer.Lines, .. offerTls ? ["STARTTLS"] : (string[])[]]);
    }
}
