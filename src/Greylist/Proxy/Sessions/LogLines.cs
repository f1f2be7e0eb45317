using Greylist.Policy;

namespace Greylist.Front;

/// <summary>Log lines that scripts parse. All but <see cref="Decision"/> are spamd's.</summary>
internal static class LogLines
{
    public static string Decision(Attempt attempt, Verdict verdict) =>
        $"{attempt.Client}: from=<{Word(attempt.Sender.Address)}> to=<{Word(attempt.Recipient.Address)}> "
        + $"helo={Word(attempt.Helo)} {verdict}";

    public static string Connected(Connection connection, ConnectionTable table, IReadOnlyList<string> lists) =>
        $"{connection.Client}: connected ({table.Total}/{table.Count(ConnectionKind.Tarpit)})"
        + (lists.Count > 0 ? $", lists: {string.Join(' ', lists)}" : "");

    public static string Disconnected(Connection connection, long now, IReadOnlyList<string> lists) =>
        $"{connection.Client}: disconnected after {(now - connection.Since) / 1000} seconds."
        + (lists.Count > 0 ? $" lists: {string.Join(' ', lists)}" : "");

    public static string Envelope(string colour, Address client, string sender, string recipient) =>
        $"({colour}) {client}: <{Word(sender)}> -> <{Word(recipient)}>";

    /// <summary>A client's text cannot end its field and forge the next one.</summary>
    private static string Word(string text) => Text.Escape(text, also: " <>");
}
