using Greylist.Configuration;
using Greylist.Lists;
using Greylist.Logging;
using Greylist.Tls;

namespace Greylist.Commands.Wiring;

internal sealed class TlsParts : IDisposable
{
    public TlsParts(Config config, FileWatcher watcher, Vitals vitals, TimeProvider time, ILogger log)
    {
    }

    public ITlsServer? Server { get; }

    public ITlsClient? Client { get; }

    public void Dispose()
    {
    }
}
