namespace Greylist.Monitoring.Events;

/// <summary>Takes report lines. It is called on the event loop, so it must never wait.</summary>
internal interface IEventSink
{
    /// <param name="subsystem"><c>smtp-in</c> or <c>smtp-out</c>.</param>
    /// <param name="name">The event, such as <c>link-connect</c>.</param>
    /// <param name="line">The whole line, without its line end.</param>
    void Write(string subsystem, string name, string line);
}
