using Greylist.Monitoring;

namespace Greylist.Proxy.Sessions;

/// <summary>spamd's log lines, which scripts parse.</summary>
internal static class LogLines
{
    public static string Connected(Connection connection, ConnectionTable table, IReadOnlyList<string> lists) =>
        $"{connection.Client}: connected ({table.Total}/{table.Count(ConnectionKind.Tarpit)})"
        + (lists.Count > 0 ? $", lists: {string.Join(' ', lists)}" : "");

    public static string Disconnected(Connection connection, long now, IReadOnlyList<string> lists) =>
        $"{connection.Client}: disconnected after {(now - connection.Since) / 1000} seconds."
        + (lists.Count > 0 ? $" lists: {string.Join(' ', lists)}" : "");

    public static string Envelope(string colour, Address client, string sender, string recipient) =>
        $"({colour}) {client}: <{DecisionLine.Word(sender)}> -> <{DecisionLine.Word(recipient)}>";
}
