using Greylist.Runtime;

namespace Greylist.Monitoring.Status;

internal static class StatusView
{
    public static void Show(this Screen screen, DaemonStatus status)
    {
        status.Deliveries?.Headline(supposing: status.Observing)?.Show(screen);
        var faults = status.Parts.Count(part => part.Fault is not null);
        screen.Line(
            $"greylist {status.Version}, process {status.ProcessId}, up {Screen.Seconds(status.UptimeSeconds)}, ",
            $"{status.MemoryBytes >> 20} MB: ",
            faults == 0 ? new Cell("healthy", Tone.Good) : new Cell($"{Screen.Count(faults, "part")} failing", Tone.Bad));
        if (status.Observing)
            screen.Line(new Cell("Only observing: nobody is deferred or tarpitted.", Tone.Notice));
        if (!status.HasBackend)
            screen.Line("No backend is set: clients that pass are left for the firewall to route.");

        screen.Section("First contacts since the start", FirstContactCount.Rows(status.FirstContacts ?? []));
        screen.Section("Parts", status.Parts.Select(Row));
        screen.Section(
            $"Connections: {Cell.Number(status.Connections.Values.Sum()).Text} of {Cell.Number(status.MaxConnections).Text}",
            status.Connections.Select(each => Row(each.Key, each.Value)));
        screen.Section("Tables", status.Tables.Select(each => Row(each.Key, each.Value)));
        screen.Section("Lists", status.Lists.Select(list => (Cell[])
            [list.Kind, list.Name, Screen.Count(list.Entries, "entry", "entries"), $"{Screen.Seconds(list.AgeSeconds)} old"]));
        screen.Section("Pauses", status.Pauses.Select(Row));
        screen.Section(
            "Verdicts since the start",
            status.Verdicts.Select(each => (Cell[])[each.Outcome, each.Rule, Cell.Number(each.Count)]));
        screen.Section(
            "Counts since the start", status.Counters.Where(each => each.Value > 0).Select(each => Row(each.Name, each.Value)));
    }

    public static Cell[] Row(Pause pause) => [pause.Recipient ?? "everyone", $"until {Screen.Time(pause.Until)}"];

    private static Cell[] Row(PartStatus part) => part.Fault is null
        ? [new Cell("ok", Tone.Good), part.Name, part.Detail ?? ""]
        : [new Cell("FAILING", Tone.Bad), part.Name, part.Fault];

    private static Cell[] Row(string name, double count) => [name.Replace('_', ' '), Cell.Number(count)];
}
