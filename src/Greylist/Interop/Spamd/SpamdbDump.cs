using System.Text.RegularExpressions;
using Greylist.Policy;

namespace Greylist.Interop.Spamd;

/// <summary>The lines that spamdb(8) prints. Times are seconds since 1970.</summary>
internal static partial class SpamdbDump
{
    /// <summary>A triplet that has not passed shows its expiry in the place of the time at which it passed.</summary>
    public static string Line(TripletRow row) =>
        $"GREY|{row.Client}|{Field(row.Helo)}|<{Field(row.Triplet.Sender.Address)}>|<{Field(row.Triplet.Recipient.Address)}>|"
        + $"{Seconds(row.FirstSeen)}|{Seconds(row.PassedAt ?? row.Expires)}|{Seconds(row.Expires)}|{row.Attempts}|{row.Passes}";

    /// <summary>Null for a pause, which spamdb does not know.</summary>
    public static string? Line(Entry entry) => entry.Kind switch
    {
        EntryKind.White =>
            $"WHITE|{entry.Name}|||{Seconds(entry.FirstSeen)}|{Seconds(entry.PassedAt)}|{Seconds(entry.Expires)}|"
            + $"{entry.Attempts}|{entry.Passes}",
        EntryKind.Trapped => $"TRAPPED|{entry.Name}|{Seconds(entry.Expires)}",
        EntryKind.Spamtrap => $"SPAMTRAP|{Field(entry.Name)}",
        _ => null,
    };

    /// <summary>Clients write three of the fields, and must not be able to add one. Spaces would not survive an editor.</summary>
    public static string Field(string text) => Text.Escape(text, also: "|\\ \u00a0");

    /// <summary>Undoes <see cref="Field"/>. Any other backslash is one that spamdb printed as it was.</summary>
    public static string Unescape(string field) =>
        Escape().Replace(field, escape => ((char)Convert.ToInt32(escape.Value[2..], 16)).ToString());

    private static long Seconds(DateTimeOffset time) => time.ToUnixTimeSeconds();

    [GeneratedRegex(@"\\x[0-9a-f]{2}|\\u[0-9a-f]{4}")]
    private static partial Regex Escape();
}
