using CsCheck;

namespace Greylist.Tests.Differential;

/// <summary>What real clients do, right or wrong.</summary>
internal static class Behaviours
{
    public static readonly Behaviour Plain = new("plain");

    public static readonly Behaviour[] Senders =
    [
        .. new[]
        {
            "MAIL FROM:<Alert Service <{from}>>", "MAIL FROM:<\"Alert, Service\" <{from}>> SIZE=100", "MAIL FROM:<<{from}>>",
            "MAIL FROM: Alert Service <{from}>", "MAIL FROM:Alert<{from}>", "MAIL FROM:<{from} (Cron Daemon)>",
            "MAIL FROM:<{from}>(Cron)", "MAIL FROM:<senders:{from};>", "mail from: {from}", "MAIL FROM:{from} BODY=8BITMIME",
            "MAIL FROM : <{from}>", "MAIL  FROM:< {from} >", "MAIL\tFROM:<{from}>\t", "MAIL FROM:<{from}>SIZE=100",
            "MAIL FROM:<@relay.example:{from}>", "MAIL FROM:<{from}.>", "MAIL FROM:<two words {from}>", "MAIL FROM:<{from}",
            "MAIL FROM:<\"a> b\"@example.com>", "MAIL FROM:<a\\ b@example.com>", "MAIL FROM:<root>", "MAIL FROM:<root@>",
            "MAIL FROM:<root@[127.0.0.1]>", "MAIL FROM:<>", "MAIL FROM:<<>>", "MAIL FROM:<\"\">", "MAIL FROM:",
            "MAIL FROM:<{from}>\0", "MAIL FROM:<{from}>\r", "MAIL FROM:<{from}>\rSIZE=100", "MAIL FROM:<{from}> AUTH=<>",
            "MAIL FROM:<{from}> RET=HDRS ENVID=a+2Bb", "MAIL FROM:<{from}> SIZE=99999999999", "MAIL FROM:<{from}> UNHEARD=of",
            "MAIL FROM:<j\xc3\xa0n@example.com> SMTPUTF8", "MAIL FROM:<j\xe4n@example.com>",
            $"MAIL FROM:<{new string('a', 900)}@example.com>",
        }.Select(line => new Behaviour(line) { Mail = line }),
    ];

    public static readonly Behaviour[] Recipients =
    [
        .. new[]
        {
            "rcpt to: <{to}>", "RCPT TO:{to}", "RCPT TO:< {to} >", "RCPT TO:<@relay.example:{to}>", "RCPT TO:<{to}.>",
            "RCPT TO:<{to}> NOTIFY=NEVER ORCPT=rfc822;a@example.org", "RCPT TO:<>", "RCPT TO:<Postmaster>",
        }.Select(line => new Behaviour(line) { Rcpt = line }),

        // These cannot be read for certain, or are not ours, so they are never exempt.
        .. new[]
        {
            "RCPT TO:<Our Team <{to}>>", "RCPT TO:<<{to}>>", "RCPT TO:Team <{to}>", "RCPT TO:<{to} (Our Team)>",
            "RCPT TO:{to} NOTIFY=NEVER", "RCPT TO:<team:{to};>", "RCPT TO:<{to}>,<eve@example.org>", "RCPT TO:<{to}",
            "RCPT TO:<\"two words\"@example.org>", "RCPT TO:<eve@example.net>",
        }.Select(line => new Behaviour(line) { Rcpt = line, Retries = 1 }),
    ];

    public static readonly Behaviour[] Hellos =
    [
        .. new[]
        {
            "HELO mx.example.com", "ehlo  MX.Example.COM. ", "EHLO [127.0.0.1]", "EHLO 127.0.0.1", "EHLO two words",
            "EHLO mx.example.com\0", "HELO dr\xfc" + "cker", "EHLO", $"EHLO {new string('a', 300)}",
        }.Select(line => new Behaviour(line) { Hello = line }),
    ];

    /// <summary>Messages that end, or seem to, without a CRLF on each side of the dot.</summary>
    public static readonly Behaviour[] BareLineEnds =
    [
        new("LF throughout") { LineEnd = "\n", Body = "Hello.\n.\n" },
        new("LF throughout, twice, under TLS") { LineEnd = "\n", Body = "Hello.\n.\n", Messages = 2, UsesTls = true },
        new("LF dot LF") { Body = "Hello.\n.\n" },
        new("LF dot CRLF") { Body = "Hello.\n.\r\n" },
        new("CRLF dot LF") { Body = "Hello.\r\n.\n" },
        new("LF dot LF, and an empty line") { Body = "Hello.\n.\n\r\n" },
        new("LF dot LF, and QUIT at once") { Body = "Hello.\n.\nQUIT\n" },
        new("a long message with LF dot LF") { Body = string.Concat(Enumerable.Repeat("A line of the log.\n", 9000)) + ".\n" },
    ];

    public static readonly Behaviour[] Sessions =
    [
        Plain,
        new("TLS") { UsesTls = true },
        new("pipelining, three messages") { Pipelines = true, Messages = 3 },
        new("chatter") { Chatter = ["NOOP", "RSET", "VRFY root", "HELP", "EXPN staff", "WHAT", "", "EHLO mx.example.com"] },
        new("BDAT if offered") { Chunks = true, Messages = 2, UsesTls = true },
        new("BDAT in any case") { Chunks = true, Insists = true, Retries = 2 },
        new("an empty body") { Body = ".\r\n" },
        new("dots, eight bits and a long line") { Body = $"..\r\n..a\r\n\xff\xfe\r\n{new string('x', 5000)}\r\n.\r\n" },
        new("bare CR and LF in the body") { Body = "one\ntwo\rthree\n..\nfour\r\n.\r\n" },
        new("no HELO") { Hello = null, Differs = "No HELO" },
        new("a line of 3,000 bytes") { Mail = "MAIL FROM:<{from}>" + new string(' ', 3000), Differs = "A command of over" },
        new("a lone dot amid bare LFs") { Body = "one\n.\ntwo\r\n.\r\n", Differs = "A lone dot" },
    ];

    /// <summary>Spellings put together from pieces that mean something to a parser. They are the same on every run.</summary>
    public static IEnumerable<Behaviour> Generated(int count)
    {
        var noise = Gen.OneOf(
            "", "", "", "", "", "", " ", "\t", "Name ", "\"N, <n>\" ", "(c)",
            "@r.example:", "g:", ";", ",", ".", "\\", "\"", "<", ">");
        var brackets = Gen.OneOf(("<", ">"), ("<", ">"), ("<", ">"), ("", ""), ("<<", ">>"), ("<N <", ">>"), (" <", "> "));
        var hello = Gen.Select(
            Gen.OneOf("EHLO ", "HELO ", "ehlo\t"),
            Seeded.Soup("mx", ".", "example", "_", "-", "[", "]", "1.2.3.4", " ", "\xe9", "(", "@"),
            (verb, name) => $"{verb}a{name}");
        // Noise may leave a mailbox neither listed nor exempt, and then it waits like any other.
        return Gen.OneOf(
            Path("MAIL FROM:", "{from}", " SIZE=10").Select(line => new Behaviour(line) { Mail = line, Retries = 1 }),
            Path("RCPT TO:", "{to}", " NOTIFY=NEVER").Select(line => new Behaviour(line) { Rcpt = line, Retries = 1 }),
            hello.Select(line => new Behaviour(line) { Hello = line, Retries = 2 })).Cases(count).Distinct();

        Gen<string> Path(string start, string mailbox, string parameter) => Gen.Select(
            noise.Array[4], brackets, Gen.Bool,
            (bits, pair, more) =>
                string.Concat(start, bits[0], pair.Item1, bits[1], mailbox, bits[2], pair.Item2, bits[3], more ? parameter : ""));
    }
}
