using Greylist.Configuration;
using Greylist.Events;
using Greylist.Logging;

namespace Greylist.Commands.Wiring;

/// <summary>The event file and the report processor, as far as the settings ask for them.</summary>
internal sealed class EventParts : IEventSink, IDisposable
{
    private readonly EventFile? file;
    private readonly ReportProcess? process;

    public EventParts(Config config, Vitals vitals, TimeProvider time, ILogger log)
    {
        if (config.Get(MonitorSettings.Events) is { } path)
        {
            file = new EventFile(path, log);
            vitals.Parts.Add(("events", () => file.Fault));
            vitals.Counters.Add(("events_dropped", "Events that the event file could not take.", () => file.Dropped));
        }
        if (config.Get(MonitorSettings.ReportProc) is { } command)
        {
            process = new ReportProcess(command, config.Hostname(), time, log);
            vitals.Parts.Add(("report-proc", () => process.Fault));
            vitals.Counters.Add(
                ("report_proc_dropped", "Events that the report processor could not take.", () => process.Dropped));
            vitals.Counters.Add(
                ("report_proc_restarts", "Times that the report processor was restarted.", () => process.Restarts));
        }
    }

    /// <summary>Null when nobody listens, so that sessions need not make the lines.</summary>
    public IEventSink? Sink => file is null && process is null ? null : this;

    public void Write(string subsystem, string name, string line)
    {
        file?.Write(subsystem, name, line);
        process?.Write(subsystem, name, line);
    }

    public void Reopen() => file?.Reopen();

    public void Dispose()
    {
        file?.Dispose();
        process?.Dispose();
    }
}
