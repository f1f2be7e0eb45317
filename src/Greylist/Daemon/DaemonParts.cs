using Greylist.Configuration;
using Greylist.Front;
using Greylist.Logging;

namespace Greylist.Commands.Wiring;

/// <summary>The daemon's core, to which the optional parts attach themselves.</summary>
internal sealed record DaemonParts(
    Config Config, PolicyParts Policy, FrontParts Front, ConnectionTable Connections, Vitals Vitals, Chores Chores)
{
    public TimeProvider Time => Front.Time;

    public ILogger Log => Front.Log;
}
