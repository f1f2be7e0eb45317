using System.CommandLine;
using System.Globalization;
using System.Text.Json.Nodes;
using Greylist.Monitoring.Events;
using Greylist.Runtime;

namespace Greylist.Commands;

internal sealed class EventsCommand : Subcommand
{
    private readonly EventFiles files;

    private readonly Option<string[]> clients = new("--client")
    {
        HelpName = "NETWORK",
        Description = "Only this address or network. Repeatable.",
    };

    private readonly Option<bool> redact = new("--redact")
    {
        Description = "Hide recipients, verdicts and reply texts, which may give a spamtrap away.",
    };

    private readonly Option<bool> json = JsonOutput.NewFlag();

    public EventsCommand()
        : base(
            "events",
            "Print recorded sessions as a readable excerpt, such as for an abuse report.",
            "greylist events /var/log/greylist/events.log --client 203.0.113.0/24 --since 2d") =>
        files = new EventFiles(this, clients, redact, json);

    public override Task<int> RunAsync(Invocation invocation)
    {
        var line = invocation.CommandLine;
        var networks = Array.ConvertAll(line.GetValue(clients) ?? [], text => Flags.Read(clients, text.Trim(), Network.Parse));
        var chosen = AddressSet.Of(networks);
        var excerpts = Excerpt.From(files.Read(invocation).Events, client => chosen.IsEmpty || chosen.Contains(client));
        if (line.GetValue(json))
            WriteJson(invocation.Output, excerpts, line.GetValue(redact));
        else
            Show(new Screen(invocation.Output), excerpts, line.GetValue(redact));
        return Task.FromResult(0);
    }

    private static void Show(Screen screen, IEnumerable<Excerpt> excerpts, bool redacted)
    {
        var count = 0;
        foreach (var excerpt in excerpts)
        {
            var who = excerpt.Client.Address + (excerpt.ReverseName is null ? "" : $" ({excerpt.ReverseName})");
            screen.Line(new Cell(
                $"{Screen.Time(excerpt.Started)}  {who} port {excerpt.Client.Port} connected to {excerpt.Server}",
                Tone.Strong));
            foreach (var line in excerpt.Lines(redacted))
                Show(screen, line);
            if (excerpt.LinesLeftOut > 0)
                screen.Line($"  ({Screen.Count(excerpt.LinesLeftOut, "more line")} left out)");
            if (excerpt.Ended is { } end)
                Show(screen, new ExcerptLine(end, "note", $"disconnected after {Duration.Format(end - excerpt.Started)}"));
            else
                screen.Line("  (the log does not show the end of this session)");
            screen.Line();
            count++;
        }
        screen.Line(count == 0
            ? "No session matches."
            : $"{Screen.Count(count, "session")}. Times are UTC; C: is the client, S: the server.");
    }

    private static void Show(Screen screen, ExcerptLine line) => screen.Line(
        new Cell(string.Create(CultureInfo.InvariantCulture, $"  {line.Time.UtcDateTime:HH:mm:ss}  "), Tone.Faint),
        line.Kind switch
        {
            "client" => new Cell($"C: {line.Text}"),
            "server" => new Cell($"S: {line.Text}", Tone.Faint),
            _ => new Cell($"-- {line.Text}", Tone.Notice),
        });

    /// <summary>A session at a time, since a log may be larger than memory.</summary>
    private static void WriteJson(TextWriter output, IEnumerable<Excerpt> excerpts, bool redacted)
    {
        const string Opening = "{\"sessions\": [";
        var any = false;
        foreach (var excerpt in excerpts)
        {
            output.WriteLine(any ? "," : Opening);
            output.Write(new JsonObject
            {
                ["session"] = excerpt.Session,
                ["client"] = excerpt.Client.Address.ToString(),
                ["client_port"] = excerpt.Client.Port,
                ["reverse_name"] = excerpt.ReverseName,
                ["server"] = excerpt.Server,
                ["started"] = excerpt.Started,
                ["ended"] = excerpt.Ended,
                ["lines"] = new JsonArray([.. excerpt.Lines(redacted)
                    .Select(line => new JsonObject { ["time"] = line.Time, ["kind"] = line.Kind, ["text"] = line.Text })]),
                ["lines_left_out"] = excerpt.LinesLeftOut,
            }.ToJsonString());
            any = true;
        }
        output.WriteLine(any ? "\n]}" : Opening + "]}");
    }
}
