using Greylist.Configuration;
using Greylist.Monitoring.Events;
using Greylist.Runtime;

namespace Greylist.Daemon.Parts;

/// <summary>The event file and the report processor, as far as the settings ask for them.</summary>
internal sealed class EventPart : IEventSink, IDisposable
{
    private readonly EventFile? file;
    private readonly ReportProcess? process;

    public EventPart(Config config, Health health, TimeProvider time, ILogger log)
    {
        if (config.Get(MonitorSettings.Events) is { } path)
        {
            file = new EventFile(path, log);
            health.Parts.Add(("events", () => file.Fault));
            health.Counters.Add(("events_dropped", "Events that the event file could not take.", () => file.Dropped));
        }
        if (config.Get(MonitorSettings.ReportProc) is { } command)
        {
            process = new ReportProcess(command, config.Hostname(), time, log);
            health.Parts.Add(("report-proc", () => process.Fault));
            health.Counters.Add(
                ("report_proc_dropped", "Events that the report processor could not take.", () => process.Dropped));
            health.Counters.Add(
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
