using Greylist.Monitoring;
using Greylist.Proxy.Smtp;

namespace Greylist.Proxy.Sessions;

/// <summary>Log lines that scripts parse. The first three are spamd's.</summary>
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

    public static string HandedOver(Address client, long size, Reply reply) =>
        $"{client}: message of {size} bytes handed over: {reply}";

    /// <summary>For each 5xx that is ours and not the backend's, since it can make a sender give up.</summary>
    public static string Refused(Address client, Command command, Reply reply) =>
        $"{client}: refused {Text.Quote(command.Shown)} with {reply}";
}
