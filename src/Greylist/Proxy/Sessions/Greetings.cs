using Greylist.Proxy.Relay;
using Greylist.Proxy.Smtp;

namespace Greylist.Proxy.Sessions;

/// <summary>How we introduce ourselves to a client: the 220 line, and the reply to HELO or EHLO.</summary>
internal sealed class Greetings(ProxyOptions options, Backends backends)
{
    public Reply Banner { get; } = Reply.Of(220, $"{options.Hostname} ESMTP {options.Banner}");

    public Reply HelloReply(bool extended, bool offerTls) =>
        Reply.Of(
            250,
            [options.Hostname, .. extended ? backends.Offered.Lines : [], .. extended && offerTls ? ["STARTTLS"] : (string[])[]]);
}
