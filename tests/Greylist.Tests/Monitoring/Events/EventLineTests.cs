using CsCheck;
using Greylist.Monitoring.Events;
using Greylist.Proxy.Smtp;
using Microsoft.Extensions.Time.Testing;

namespace Greylist.Tests.Monitoring.Events;

public sealed class EventLineTests
{
    [Theory]
    [InlineData("0.7", "tx-mail", "1a|ok|a|b@x", "1a ok a|b@x")]
    [InlineData("0.6", "tx-rcpt", "1a|tempfail|a|b@x", "1a tempfail a|b@x")]
    [InlineData("0.5", "tx-mail", "1a|a|b@x|ok", "1a ok a|b@x")]
    [InlineData("0.4", "tx-mail", "1a||ok", "1a ok ")]
    [InlineData("0.6", "link-auth", "an|n|pass", "pass an|n")]
    [InlineData("0.7", "link-auth", "pass|an|n", "pass an|n")]
    [InlineData("0.7", "protocol-client", "HELO a|b", "HELO a|b")]
    public void Parameters_come_in_one_order_whatever_the_version(string version, string name, string parameters, string fields)
    {
        var parsed = EventLine.Parse($"report|{version}|1576146008.006099|smtp-in|{name}|7641df9771b4ed00|{parameters}").Event;
        Assert.Equal(fields, string.Join(' ', parsed.Fields));
        Assert.Equal(
            (0x7641df9771b4ed00ul, DateTimeOffset.FromUnixTimeSeconds(1576146008).AddMicroseconds(6099)),
            (parsed.Session, parsed.Time));
    }

    [Theory]
    [InlineData("")]
    [InlineData("config|ready")]
    [InlineData("filter|0.7|1.0|smtp-in|connect|1|2|x|192.0.2.1")]
    [InlineData("report|0.7|1.0|stats|snapshot-begin")]
    public void The_protocols_other_lines_are_passed_over(string line) => Assert.Equal(default, EventLine.Parse(line));

    [Theory]
    [InlineData("Mar  1 12:00:00 mx smtpd[1]: connected", "is not a report line")]
    [InlineData("report|0.8|1.0|smtp-in|timeout|1", "versions 0.4 to 0.7")]
    [InlineData("report|0.7|-1|smtp-in|timeout|1", "is not a time")]
    [InlineData("report|0.7|999999999999999|smtp-in|timeout|1", "is not a time")]
    [InlineData("report|0.7|1.0|smtp|timeout|1", "neither smtp-in nor smtp-out")]
    [InlineData("report|0.7|1.0|smtp-in|tx-mai|1", "is not an event")]
    [InlineData("report|0.7|1.0|smtp-in|timeout|xyz", "is not a session id")]
    [InlineData("report|0.7|1.0|smtp-in|tx-mail|1|1a", "needs 3 parameters, but has 1")]
    [InlineData("report|0.7|1.0|smtp-in|tx-mail|1|1a|a@x|ok", "'a@x' is not ok, tempfail or permfail")]
    [InlineData("report|0.7|1.0|smtp-in|link-connect|1|x|pass|192.0.2|y", "is not a client's address")]
    public void A_bad_line_says_what_is_wrong(string line, string fault) => Assert.Contains(fault, EventLine.Parse(line).Fault);

    [Theory]
    [InlineData("[2001:db8::1]:25", "[2001:db8::1]:25")]
    [InlineData("[IPv6:2001:db8::1]:25", "[2001:db8::1]:25")]
    [InlineData("[fe80::1%em0]:25", "[fe80::1]:25")]
    [InlineData("[::ffff:192.0.2.1]:25", "192.0.2.1:25")]
    [InlineData("unix:/var/run/smtpd.sock", "")]
    public void Endpoints_are_read_as_smtpd_writes_them(string text, string endpoint) =>
        Assert.Equal(endpoint, $"{EventLine.ReadEndpoint(text)}");

    [Fact]
    public void A_damaged_line_is_an_event_or_a_fault_and_never_an_exception()
    {
        var logs = $"{new RecordedLog("0.4").Attempt(0, "192.0.2.1", "ok")}{new RecordedLog().Attempt(0, "[::1]", "ok")}";
        var lines = logs.Split('\n')[..^1];
        var damaged = Gen.Select(
            Gen.Int[0, lines.Length - 1].Select(index => lines[index]),
            Gen.Int[1, 200],
            Gen.Int[0, 20],
            Gen.Char["|.:[]%09 -\e\ud800"].Array[0, 4],
            (line, at, cut, extra) =>
                line[..Math.Min(at + 6, line.Length)] + new string(extra) + line[Math.Min(at + 6 + cut, line.Length)..]);
        Assert.All(
            Samples(damaged, 5000).Select(EventLine.Parse),
            parsed => Assert.NotEqual(parsed.Event is null, parsed.Fault is null));
    }

    [Fact]
    public void Whatever_a_client_writes_is_read_back_as_one_field_of_one_line()
    {
        foreach (var text in Samples(
            Gen.OneOf(Gen.Char["|\r\n\\ a"], Gen.Char).Array[0, 30].Select(each => new string(each)), 1000))
        {
            var sink = new Lines();
            new SessionEvents(sink, new FakeTimeProvider(), SessionEvents.Incoming).Mail(new EnvelopePath(text, ""), Replies.Ok);
            Assert.Equal(9, sink[1].Split('|', '\r', '\n').Length);
            Assert.Equal(sink[1].Split('|')[8].TrimEnd(), EventLine.Parse(sink[1]).Event.Fields[2]);
        }
    }

    private static IEnumerable<T> Samples<T>(Gen<T> generator, int count)
    {
        var random = new PCG(1, 2026);
        return Enumerable.Range(0, count).Select(index => generator.Generate(random, null, out _));
    }

    private sealed class Lines : List<string>, IEventSink
    {
        public void Write(string subsystem, string name, string line) => Add(line);
    }
}
