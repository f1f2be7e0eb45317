using System.Globalization;
using System.Text;

namespace Greylist.Monitoring.Status;

/// <summary>Prometheus's text format 0.0.4. Labels take only our own names and the operator's, never a client's text.</summary>
internal sealed class Prometheus
{
    private readonly StringBuilder text = new();

    public static string Of(DaemonStatus status)
    {
        var page = new Prometheus();
        page.Gauge("build_info", "The version that runs.", [(Labels(("version", status.Version)), 1)]);
        page.Gauge("start_time_seconds", "When the daemon started, since 1970.", status.Started.ToUnixTimeSeconds());
        page.Gauge("resident_memory_bytes", "The daemon's resident memory.", status.MemoryBytes);
        page.Gauge("healthy", "1 while every part works.", status.Healthy ? 1 : 0);
        page.Gauge("part_up", "1 while the part works.", status.Parts.GroupBy(part => part.Name)
            .Select(same => (Labels(("part", same.Key)), same.All(part => part.Fault is null) ? 1d : 0)));
        page.Gauge("observing", "1 with --observe.", status.Observing ? 1 : 0);
        page.Gauge("pauses", "Pauses in force.", status.Pauses.Count);
        page.Gauge(
            "connections",
            "Open connections.",
            status.Connections.Select(each => (Labels(("kind", each.Key)), (double)each.Value)));
        page.Gauge("max_connections", "The most connections at once.", status.MaxConnections);
        page.Gauge(
            "table_entries",
            "Entries in the store.",
            status.Tables.Select(each => (Labels(("table", each.Key)), (double)each.Value)));
        page.Gauge("list_entries", "Entries of a list.", status.Lists.Select(list => (Labels(list), (double)list.Entries)));
        page.Gauge(
            "list_age_seconds",
            "Time since a list was written.",
            status.Lists.Select(list => (Labels(list), (double)list.AgeSeconds)));
        page.Family("verdicts_total", "counter", "Decisions about connections and recipients.", status.Verdicts
            .Select(each => (Labels(("outcome", each.Outcome), ("rule", each.Rule)), (double)each.Count)));
        if (status.Deliveries is { } mail)
        {
            page.Family("deliveries_total", "counter", "Mail that was let through, by whether it waited.",
            [
                (Labels(("waited", "no")), mail.AtOnce),
                (Labels(("waited", "yes")), mail.AfterWait),
                (Labels(("waited", "would")), mail.WouldWait),
            ]);
        }
        page.Family("delay_seconds", "histogram", "Time from a first attempt to the retry that passed.",
        [
            .. status.Delays.Within.Select(each => ("_bucket" + Labels(("le", $"{each.Key}")), (double)each.Value)),
            ("_bucket" + Labels(("le", "+Inf")), status.Delays.Count),
            ("_sum", status.Delays.TotalSeconds),
            ("_count", status.Delays.Count),
        ]);
        foreach (var counter in status.Counters.DistinctBy(counter => counter.Name))
            page.Family($"{counter.Name}_total", "counter", counter.Help, [("", counter.Value)]);
        return page.text.ToString();
    }

    private static string Labels(ListAge list) => Labels(("kind", list.Kind), ("list", list.Name));

    private static string Labels(params IEnumerable<(string Name, string Value)> labels) =>
        $"{{{string.Join(',', labels.Select(label => $"{label.Name}=\"{Escape(label.Value).Replace("\"", "\\\"")}\""))}}}";

    private static string Escape(string value) => Text.Escape(value).Replace(@"\", @"\\");

    private void Gauge(string name, string help, double value) => Gauge(name, help, [("", value)]);

    private void Gauge(string name, string help, IEnumerable<(string, double)> samples) => Family(name, "gauge", help, samples);

    private void Family(string name, string type, string help, IEnumerable<(string Suffix, double Value)> samples)
    {
        text.Append(CultureInfo.InvariantCulture, $"# HELP greylist_{name} {Escape(help)}\n# TYPE greylist_{name} {type}\n");
        foreach (var (suffix, value) in samples.DistinctBy(sample => sample.Suffix))
            text.Append(CultureInfo.InvariantCulture, $"greylist_{name}{suffix} {value}\n");
    }
}
