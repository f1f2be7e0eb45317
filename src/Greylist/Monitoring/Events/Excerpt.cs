using System.Text.RegularExpressions;

namespace Greylist.Monitoring.Events;

/// <param name="Kind"><c>client</c>, <c>server</c>, <c>verdict</c> or <c>note</c>.</param>
internal sealed record ExcerptLine(DateTimeOffset Time, string Kind, string Text);

/// <summary>One client's session, as a transcript.</summary>
internal sealed partial class Excerpt(RecordedEvent connect, Endpoint client)
{
    public const int MostLines = 1000;

    private readonly List<ExcerptLine> lines = [];
    private bool hasProtocol;
    private bool awaitsCredentials;

    public string Session => $"{connect.Session:x16}";

    public Endpoint Client => client;

    public string? ReverseName => connect.Fields[0] is "" or "<unknown>" ? null : connect.Fields[0];

    public string Server => connect.Fields[3];

    public DateTimeOffset Started => connect.Time;

    /// <summary>Null if the log does not show the end.</summary>
    public DateTimeOffset? Ended { get; private set; }

    public int LinesLeftOut { get; private set; }

    /// <summary>The chosen sessions, each as soon as it has ended.</summary>
    public static IEnumerable<Excerpt> From(IEnumerable<RecordedEvent> events, Func<Address, bool> wanted)
    {
        var open = new OpenSessions<Excerpt>();
        foreach (var each in events)
        {
            Excerpt? finished = null;
            if (each.Name != "link-connect")
                open.Find(each.Session)?.Add(each);
            else if (EventLine.ReadEndpoint(each.Fields[2]) is { } client && wanted(client.Address))
                finished = open.Add(each.Session, new Excerpt(each, client));
            if ((each.Name == "link-disconnect" ? open.Remove(each.Session) : finished) is { } excerpt)
                yield return excerpt;
        }
        foreach (var excerpt in open.All)
            yield return excerpt;
    }

    /// <param name="redact">Hides who was written to and why we refused, which would give a spamtrap away.</param>
    public IEnumerable<ExcerptLine> Lines(bool redact) => !redact ? lines : lines
        .Where(line => line.Kind != "verdict")
        .Select(line => line with
        {
            Text = line.Kind == "server"
                ? ReplyCode().Match(line.Text).Value
                : RecipientCommand().Replace(line.Text, "${verb} (hidden)"),
        });

    [GeneratedRegex(@"^\d{3}([ -]\d\.\d+\.\d+\b)?")]
    private static partial Regex ReplyCode();

    [GeneratedRegex(@"^\s*(?<verb>RCPT(\s*TO\s*:)?|VRFY|EXPN).*", RegexOptions.IgnoreCase)]
    private static partial Regex RecipientCommand();

    private void Add(RecordedEvent each)
    {
        hasProtocol |= each.Name is "protocol-client" or "protocol-server";
        if (each.Name == "link-disconnect")
            Ended = each.Time;
        if (Describe(each.Name, each.Fields) is not var (kind, text))
            return;
        awaitsCredentials = kind == "server" ? text.StartsWith("334", StringComparison.Ordinal) : awaitsCredentials;
        if (lines.Count < MostLines)
            lines.Add(new ExcerptLine(each.Time, kind, text));
        else
            LinesLeftOut++;
    }

    /// <summary>Another server's log may hold credentials, and may hold only the transaction events.</summary>
    private (string Kind, string Text)? Describe(string name, IReadOnlyList<string> fields) => name switch
    {
        "protocol-client" when awaitsCredentials => ("client", "(credentials)"),
        "protocol-client" =>
            ("client", fields[0].TrimStart().StartsWith("AUTH", StringComparison.OrdinalIgnoreCase) ? "AUTH" : fields[0]),
        "protocol-server" => ("server", fields[0]),
        "filter-report" => ("verdict", fields[1] == "greylist" ? fields[2] : $"{fields[1]}: {fields[2]}"),
        "link-tls" => ("note", $"TLS began: {fields[0]}"),
        "tx-commit" => ("note", $"a message of {fields[1]} bytes was accepted"),
        "timeout" => ("note", "the client timed out"),
        "link-identify" when !hasProtocol => ("client", $"{fields[0]} {fields[1]}"),
        "tx-mail" when !hasProtocol => ("client", $"MAIL FROM:<{fields[2]}> ({fields[1]})"),
        "tx-rcpt" when !hasProtocol => ("client", $"RCPT TO:<{fields[2]}> ({fields[1]})"),
        _ => null,
    };
}
