using System.Text;

namespace Greylist.Tests.Monitoring.Events;

/// <summary>Writes sessions as OpenSMTPD reports them.</summary>
internal sealed class RecordedLog(string version = "0.7")
{
    /// <summary>2026-03-01 12:00 UTC.</summary>
    private const long Start = 1_772_366_400;

    private readonly StringBuilder text = new();
    private int sessions;

    /// <summary>Each event is its name, then its parameters.</summary>
    public RecordedLog Session(double minute, string client, params string[] events)
    {
        sessions++;
        var (time, connect) = (Start + (long)(minute * 60), $"link-connect|mx.example.com|pass|{client}:4000|192.0.2.25:25");
        foreach (var each in (string[])[connect, .. events, "link-disconnect"])
        {
            var parts = each.Split('|', 2);
            text.Append(FormattableString.Invariant(
                $"report|{version}|{time}.000000|smtp-in|{parts[0]}|{sessions:x16}{each[parts[0].Length..]}\n"));
        }
        return this;
    }

    public RecordedLog Attempt(double minute, string client, string result, string from = Sender.From, string to = Sender.To) =>
        Session(
            minute, client, "link-identify|EHLO|mx.example.com", "tx-begin|0000000a",
            Path("tx-mail", "ok", from), Path("tx-rcpt", result, to),
            result == "ok" ? "tx-commit|0000000a|512" : "tx-rollback|0000000a", "tx-reset|0000000a");

    public override string ToString() => text.ToString();

    private string Path(string name, string result, string address) =>
        version is "0.4" or "0.5" ? $"{name}|0000000a|{address}|{result}" : $"{name}|0000000a|{result}|{address}";
}
