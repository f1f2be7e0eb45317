namespace Greylist.Configuration;

internal static class MonitorSettings
{
    public static readonly SettingGroup Group = new("Monitoring");

    public static readonly Setting<string?> Events = Group.Optional(
        "events", "FILE", Values.NotEmpty, "Append OpenSMTPD report lines to this file. SIGHUP reopens it.");

    public static readonly Setting<string?> ReportProc = Group.Optional(
        "report-proc", "CMD", Values.NotEmpty,
        "A shell command that is kept running and fed the same lines, as a report filter.");

    public static readonly Setting<Endpoint?> Metrics = Group.Optional<Endpoint?>(
        "metrics", "ADDR:PORT", text => Endpoint.Parse(text),
        "Serve Prometheus metrics at /metrics and health checks at /health and /ready.");

    public static readonly Setting<string?> StatusSocket = Group.Optional(
        "status-socket", "FILE", Values.NotEmpty,
        "Where the daemon answers commands. Without it, the database's name plus .sock.");

    public static readonly Setting<TimeSpan> History = Group.Value(
        "history", "DURATION", Duration.Parse, "90d",
        "How long hourly counts are kept for the report, beside the database; 0 for none.");
}
