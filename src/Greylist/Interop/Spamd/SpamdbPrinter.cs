using System.Text.Json.Nodes;
using Greylist.Policy;

namespace Greylist.Interop.Spamd;

/// <summary>Prints records one at a time, as spamdb's lines or as a JSON array, so that millions need no memory.</summary>
internal sealed class SpamdbPrinter(TextWriter output, bool asJson)
{
    private bool started;

    public void Print(TripletRow row)
    {
        if (asJson)
            Print(Facts(row));
        else
            output.WriteLine(SpamdbDump.Line(row));
    }

    public void Print(Entry entry)
    {
        if (SpamdbDump.Line(entry) is not { } line)
            return;
        if (asJson)
            Print(Facts(entry));
        else
            output.WriteLine(line);
    }

    public void Finish()
    {
        if (asJson)
            output.WriteLine(started ? "\n]" : "[]");
    }

    private void Print(JsonObject facts)
    {
        output.Write($"{(started ? ',' : '[')}\n  {facts.ToJsonString()}");
        started = true;
    }

    private static JsonObject Facts(TripletRow row) => new()
    {
        ["type"] = "grey",
        ["address"] = row.Client.ToString(),
        ["helo"] = row.Helo,
        ["sender"] = row.Triplet.Sender.Address,
        ["recipient"] = row.Triplet.Recipient.Address,
        ["first_seen"] = row.FirstSeen.UtcDateTime,
        ["passed_at"] = row.PassedAt?.UtcDateTime,
        ["expires"] = row.Expires.UtcDateTime,
        ["attempts"] = row.Attempts,
        ["passes"] = row.Passes,
    };

    private static JsonObject Facts(Entry entry)
    {
        var facts = new JsonObject { ["type"] = entry.Kind.ToString().ToLowerInvariant(), ["address"] = entry.Name };
        if (entry.IsClient)
            facts["expires"] = entry.Expires.UtcDateTime;
        if (entry.Kind == EntryKind.White)
        {
            (facts["first_seen"], facts["passed_at"]) = (entry.FirstSeen.UtcDateTime, entry.PassedAt.UtcDateTime);
            (facts["attempts"], facts["passes"]) = (entry.Attempts, entry.Passes);
        }
        return facts;
    }
}
