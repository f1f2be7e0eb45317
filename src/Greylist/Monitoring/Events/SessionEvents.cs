using System.Globalization;
using Greylist.Policy;
using Greylist.Proxy.Smtp;
using Greylist.Runtime;

namespace Greylist.Monitoring.Events;

/// <summary>Reports one SMTP connection in OpenSMTPD's report protocol 0.7 (smtpd-filters(7)).</summary>
internal sealed class SessionEvents(IEventSink sink, TimeProvider time, string subsystem)
{
    public const string Incoming = "smtp-in";
    public const string Outgoing = "smtp-out";
    public const string ProtocolVersion = "0.7";

    private readonly long session = Random.Shared.NextInt64();
    private uint? message;
    private bool inData;

    private string MessageId => (message ?? 0).ToString("x8", CultureInfo.InvariantCulture);

    /// <summary>For a connection to the backend that this session opens.</summary>
    public SessionEvents NewOutgoing() => new(sink, time, Outgoing);

    /// <summary>Names are not looked up, since a first attempt must cost no DNS query.</summary>
    public void Connected(Origin origin) => Write("link-connect", $"<unknown>|error|{origin.Client}|{origin.Server}");

    public void Greeted(string hostname) => Write("link-greeting", Field(hostname));

    public void Identified(Hello hello)
    {
        Reset();
        Write("link-identify", $"{(hello.Extended ? "EHLO" : "HELO")}|{Field(hello.Name)}");
    }

    /// <param name="description">Version, cipher and strength, separated by colons.</param>
    public void Secured(string description) => Write("link-tls", Field(description));

    public void ClientSaid(string line) => Write("protocol-client", Field(line));

    public void ServerSaid(Reply reply)
    {
        foreach (var line in reply.Lines)
            Write("protocol-server", Field(line));
    }

    public void Decided(Verdict verdict) => Write("filter-report", $"builtin|greylist|{Field(verdict.ToString())}");

    public void Mail(EnvelopePath sender, Reply reply)
    {
        Reset();
        message = (uint)Random.Shared.NextInt64(1, uint.MaxValue);
        Write("tx-begin", MessageId);
        Write("tx-mail", $"{MessageId}|{Result(reply)}|{Field(sender.Mailbox)}");
        if (!reply.IsPositive)
            Reset();
    }

    public void Recipient(EnvelopePath recipient, Reply reply)
    {
        if (message is null)
            return;
        if (reply.IsPositive)
            Write("tx-envelope", $"{MessageId}|{MessageId}{Random.Shared.Next():x8}");
        Write("tx-rcpt", $"{MessageId}|{Result(reply)}|{Field(recipient.Mailbox)}");
    }

    public void Data(Reply reply)
    {
        inData = reply.Code == 354;
        if (message is not null)
            Write("tx-data", $"{MessageId}|{Result(reply)}");
    }

    /// <summary>The reply to the end of the message.</summary>
    public void MessageEnded(Reply reply, long size)
    {
        if (message is not null && inData && reply.IsPositive)
        {
            Write("tx-commit", $"{MessageId}|{size}");
            Write("tx-reset", MessageId);
            message = null;
        }
        Reset();
    }

    /// <summary>Ends the transaction, if one is open, without a delivery.</summary>
    public void Reset()
    {
        if (message is not null)
        {
            Write("tx-rollback", MessageId);
            Write("tx-reset", MessageId);
        }
        (message, inData) = (null, false);
    }

    /// <summary>
    /// A recipient that a mail server asked about, as a whole session. We never hear how its transaction ends. The verdict
    /// stands where a connection's would, so that a replay learns from it who was white or trapped already.
    /// </summary>
    public void Asked(Origin origin, string? confirmedName, bool extended, Attempt attempt, Verdict verdict, int code)
    {
        var name = confirmedName is null ? "<unknown>|fail" : $"{Field(confirmedName)}|pass";
        Write("link-connect", $"{name}|{origin.Client}|{origin.Server}");
        Write("link-identify", $"{(extended ? "EHLO" : "HELO")}|{Field(attempt.Helo)}");
        Decided(verdict);
        message = (uint)Random.Shared.NextInt64(1, uint.MaxValue);
        Write("tx-begin", MessageId);
        Write("tx-mail", $"{MessageId}|ok|{Field(attempt.Sender.Address)}");
        Write("tx-rcpt", $"{MessageId}|{Result(code)}|{Field(attempt.Recipient.Address)}");
        Write("link-disconnect", null);
    }

    public void TimedOut() => Write("timeout", null);

    public void Disconnected()
    {
        Reset();
        Write("link-disconnect", null);
    }

    private static string Result(Reply reply) => Result(reply.Code);

    private static string Result(int code) => code < 400 ? "ok" : code < 500 ? "tempfail" : "permfail";

    /// <summary>The protocol has no escapes of its own, so a client's <c>|</c> would add a field.</summary>
    private static string Field(string text) => Text.Escape(text, also: "|");

    private void Write(string name, string? parameters)
    {
        var (seconds, micros) =
            Math.DivRem((time.GetUtcNow() - DateTimeOffset.UnixEpoch).Ticks / TimeSpan.TicksPerMicrosecond, 1_000_000);
        var separator = parameters is null ? "" : "|";
        var line = $"report|{ProtocolVersion}|{seconds}.{micros:d6}|{subsystem}|{name}|{session:x16}{separator}{parameters}";
        sink.Write(subsystem, name, line);
    }
}
