using Greylist.Configuration;
using Greylist.Events;
using Greylist.Logging;

namespace Greylist.Commands.Wiring;

internal sealed class EventParts : IDisposable
{
    public EventParts(Config config, Vitals vitals, TimeProvider time, ILogger log)
    {
    }

    public IEventSink? Sink { get; }

    public void Reopen() => _ = Sink;

    public void Dispose()
    {
    }
}
