using System.Globalization;

namespace Greylist.Monitoring.Events;

/// <summary>One report line, with its parameters in the order of protocol 0.7 whatever its own version.</summary>
internal sealed record RecordedEvent(
    DateTimeOffset Time, string Subsystem, string Name, ulong Session, IReadOnlyList<string> Fields);

/// <summary>A line that is neither an event nor a fault is one of the protocol's others, such as the handshake's.</summary>
/// <param name="IsOtherVersion">The fault is a version that we cannot read, so the whole file should be refused.</param>
internal readonly record struct ParsedLine(RecordedEvent? Event, string? Fault = null, bool IsOtherVersion = false);

/// <summary>Reads OpenSMTPD's report lines, protocols 0.4 to 0.7. It keeps no state, and throws for no input.</summary>
internal static class EventLine
{
    /// <summary>The start of the year 9000, which leaves room to add any duration.</summary>
    private const long LatestSecond = 221_845_392_000;

    /// <summary>The fewest and the most parameters of each event. Only the last may hold a <c>|</c>.</summary>
    private static readonly Dictionary<string, (int Least, int Most)> Shapes = new()
    {
        ["link-connect"] = (4, 4),
        ["link-greeting"] = (1, 1),
        ["link-identify"] = (2, 2),
        ["link-tls"] = (1, 1),
        ["link-auth"] = (2, 2),
        ["link-disconnect"] = (0, 1),
        ["tx-begin"] = (1, 1),
        ["tx-mail"] = (3, 3),
        ["tx-rcpt"] = (3, 3),
        ["tx-envelope"] = (2, 2),
        ["tx-data"] = (2, 2),
        ["tx-commit"] = (2, 2),
        ["tx-rollback"] = (1, 1),
        ["tx-reset"] = (0, 1),
        ["protocol-client"] = (1, 1),
        ["protocol-server"] = (1, 1),
        ["filter-report"] = (3, 3),
        ["filter-response"] = (2, 3),
        ["timeout"] = (0, 1),
    };

    public static bool IsEventName(string name) => Shapes.ContainsKey(name);

    public static ParsedLine Parse(string line)
    {
        var parts = line.TrimStart().Split('|', 7);
        if (parts is [""] or [['#', ..], ..] or ["report", _, _, "stats", ..]
            or ["config" or "register" or "filter" or "filter-result" or "filter-dataline", _, ..])
        {
            return default;
        }
        if (parts is not ["report", var version, var stamp, var subsystem, var name, var id, .. var rest])
            return new(null, $"{Text.Quote(line)} is not a report line, such as report|0.7|TIME|smtp-in|EVENT|SESSION");
        if (version is not ("0.4" or "0.5" or "0.6" or "0.7"))
            return new(null, $"the line is in protocol {Text.Quote(version)}; we read versions 0.4 to 0.7", IsVersion(version));
        if (ReadTime(stamp) is not { } time)
            return new(null, $"{Text.Quote(stamp)} is not a time in seconds since 1970");
        if (subsystem is not (SessionEvents.Incoming or SessionEvents.Outgoing))
            return new(null, $"{Text.Quote(subsystem)} is neither smtp-in nor smtp-out");
        if (!Shapes.TryGetValue(name, out var shape))
            return new(null, $"{Text.Quote(name)} is not an event");
        if (!ulong.TryParse(id.TrimEnd(), NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture, out var session))
            return new(null, $"{Text.Quote(id)} is not a session id");

        var fields = rest is [var parameters] ? parameters.TrimEnd().Split('|', shape.Most) : [];
        if (fields.Length < shape.Least)
            return new(null, $"{name} needs {shape.Least} parameters, but has {fields.Length}");
        if ((name, version) is ("tx-mail" or "tx-rcpt", "0.4" or "0.5") or ("link-auth", not "0.7"))
            MoveResultForward(fields);
        return Check(name, fields) is { } fault
            ? new(null, fault)
            : new(new RecordedEvent(time, subsystem, name, session, fields));
    }

    /// <summary>An end of a <c>link-connect</c>; null for a Unix socket or anything else that is no address.</summary>
    public static Endpoint? ReadEndpoint(string text) =>
        Endpoint.TrySplit(text.Replace("[IPv6:", "[", StringComparison.Ordinal), defaultPort: 0, out var host, out var port)
        && Address.TryParse(host.Split('%')[0], out var address)
            ? new Endpoint(address.Unmapped, port)
            : null;

    private static bool IsVersion(string text) => text.Length < 8 && Version.TryParse(text, out _);

    /// <summary>Older versions put the result after the client's text, which may itself hold a <c>|</c>.</summary>
    private static void MoveResultForward(string[] fields)
    {
        var both = $"{fields[^2]}|{fields[^1]}";
        var bar = both.LastIndexOf('|');
        (fields[^2], fields[^1]) = (both[(bar + 1)..], both[..bar]);
    }

    private static string? Check(string name, string[] fields) => name switch
    {
        "tx-mail" or "tx-rcpt" or "tx-data" when fields[1] is not ("ok" or "tempfail" or "permfail") =>
            $"{Text.Quote(fields[1])} is not ok, tempfail or permfail",
        "link-connect" when ReadEndpoint(fields[2]) is null && !fields[2].StartsWith("unix:", StringComparison.Ordinal) =>
            $"{Text.Quote(fields[2])} is not a client's address and port",
        _ => null,
    };

    private static DateTimeOffset? ReadTime(string text) =>
        decimal.TryParse(text, NumberStyles.AllowDecimalPoint, CultureInfo.InvariantCulture, out var seconds)
            && seconds < LatestSecond
            ? DateTimeOffset.UnixEpoch.AddTicks((long)(seconds * TimeSpan.TicksPerSecond))
            : null;
}
