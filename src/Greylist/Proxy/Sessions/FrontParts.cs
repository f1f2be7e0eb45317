using Greylist.Events;
using Greylist.Io;
using Greylist.Policy;
using Greylist.Relay;
using Greylist.Smtp;
using Greylist.Tls;

namespace Greylist.Front;

/// <summary>What every connection works with.</summary>
internal sealed class FrontParts
{
    public required FrontOptions Options { get; init; }

    public required EventLoop Loop { get; init; }

    public required TimeProvider Time { get; init; }

    public required ILogger Log { get; init; }

    public required Greylister Policy { get; init; }

    public required Backends Backends { get; init; }

    public ITlsServer? Tls { get; init; }

    public IEventSink? Events { get; init; }

    public Tally Tally { get; } = new();

    public Reply Greeting => field ??= Reply.Of(220, $"{Options.Hostname} ESMTP {Options.Banner}");

    public Reply HelloReply(bool extended, bool offerTls) =>
        Reply.Of(
            250,
            [Options.Hostname, .. extended ? Backends.Offered.Lines : [], .. extended && offerTls ? ["STARTTLS"] : (string[])[]]);

    public SessionEvents? NewEvents(string subsystem) => Events is null ? null : new SessionEvents(Events, Time, subsystem);
}
