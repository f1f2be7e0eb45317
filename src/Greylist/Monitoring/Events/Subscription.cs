using System.Collections.Immutable;

namespace Greylist.Monitoring.Events;

/// <summary>What a processor has registered for. One that has registered nothing gets every event.</summary>
internal sealed class Subscription
{
    private volatile ImmutableHashSet<(string Subsystem, string Name)> wanted = [];
    private volatile bool isSelective;

    /// <summary>Whether it has begun to register.</summary>
    public bool IsSelective => isSelective;

    public bool Wants(string subsystem, string name) =>
        !isSelective || wanted.Contains((subsystem, name)) || wanted.Contains((subsystem, "*"));

    /// <summary>Takes a <c>register|</c> line, and returns why it cannot be honoured, if it cannot.</summary>
    public string? Register(string line)
    {
        isSelective = true;
        switch (line.Split('|'))
        {
            case [_, "report", var subsystem and (SessionEvents.Incoming or SessionEvents.Outgoing), var name]
                when name == "*" || EventLine.IsEventName(name):
                wanted = wanted.Add((subsystem, name));
                return null;
            case [_, "filter", ..]:
                return "only reports are sent, so this filter phase is never called";
            default:
                return "there is no such report event";
        }
    }
}
