using Greylist.Policy;

namespace Greylist.Spamd;

/// <summary>The lines that spamdb(8) prints. Times are seconds since 1970.</summary>
internal static class SpamdbDump
{
    /// <summary>A triplet that has not passed shows its expiry in the place of the time at which it passed.</summary>
    public static string Line(TripletRow row) =>
        $"GREY|{row.Client}|{Field(row.Helo)}|<{Field(row.Triplet.Sender.Address)}>|<{Field(row.Triplet.Recipient.Address)}>|"
        + $"{Seconds(row.FirstSeen)}|{Seconds(row.PassedAt ?? row.Expires)}|{Seconds(row.Expires)}|{row.Attempts}|{row.Passes}";

    /// <summary>Null for a pause, which spamdb does not know.</summary>
    public static string? Line(Entry entry) => entry.Kind switch
    {
        EntryKind.White =>
            $"WHITE|{entry.Name}|||{Seconds(entry.FirstSeen)}|{Seconds(entry.PassedAt)}|{Seconds(entry.Expires)}|{entry.Attempts}|{entry.Passes}",
        EntryKind.Trapped => $"TRAPPED|{entry.Name}|{Seconds(entry.Expires)}",
        EntryKind.Spamtrap => $"SPAMTRAP|{Field(entry.Name)}",
        _ => null,
    };

    private static long Seconds(DateTimeOffset time) => time.ToUnixTimeSeconds();

    /// <summary>Clients write three of the fields, and must not be able to add one.</summary>
    private static string Field(string text) => Text.Escape(text, also: "|\\");
}
