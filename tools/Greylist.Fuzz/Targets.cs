using System.Text;
using Greylist.Interop.Spamd;
using Greylist.Interop.Spamd.Sync;
using Greylist.Lists;
using Greylist.Monitoring.Events;
using Greylist.Policy;
using Greylist.Proxy.Smtp;
using Greylist.Proxy.Tls;
using Greylist.Runtime;
using Greylist.Spf;

namespace Greylist.Fuzz;

/// <param name="Refusal">The one exception by which the parser may refuse its input. Any other is a finding.</param>
/// <param name="Seeds">Valid inputs, one character for each byte.</param>
internal sealed record Target(Action<byte[]> Run, Type? Refusal, params string[] Seeds);

/// <summary>Each parser that we wrote, with what must hold of its result.</summary>
internal static class Targets
{
    public static Dictionary<string, Target> All { get; } = new()
    {
        ["smtp"] = new(
            Smtp, null,
            "EHLO a.example\r\nMAIL FROM:<prvs=1a=ann@example.com> SIZE=1\r\nRCPT TO:<@r.example:\"b c\"@b\xc3\xbc.example>\r\n"
                + "DATA\r\nx\n.\n\r\n.\r\nQUIT\r\n",
            "helo a\nmail from: SRS0=h=t=a.example=ann@b.example\nrcpt to: Bob <bob>\n"
                + "RSET\nBDAT 1\nSTARTTLS\nAUTH x\nVRFY y\nNOOP\n"),
        ["policy"] = PolicyTarget.Target,
        ["spf"] = new(
            Spf, null,
            "v=spf1 -ip4:192.0.2.0/24 ip6:2001:db8::/32 a/24//64 mx:%{d2}.example ?ptr "
                + "exists:%{ir}.%{L1r+-}.%{v}%%%_%-.example ~all",
            "v=spf1 include:_spf.example.com exp=why.%{o} redirect=%{h}.example.com other=%{s}"),
        ["lists"] = new(
            Lists, typeof(InputException),
            "p# c\n192.0.2.0/24 !192.0.2.5 10/8 weight 3\r\n2001:db8::/32 ::ffff:192.0.2.1 em0:network a.example\n",
            "b192.0.2.1 - 192.0.2.9 ; remark\n", "s192.0.2.1 text\n", "dExample.COM.\nb\xc3\xbc.example # c\n",
            "r<ann+x@example.org>\n@a.example\n.b.example\nabuse@\n", "p\xff\xfe:\0:\01\0\n\0"),
        ["spamd-conf"] = new(
            SpamdConfFile, typeof(InputException),
            "all:\\\n\t:a:w:\na|b:black:msg=\"%A: x\\n\\072^A\":tc=m:\n"
                + "m:method=https:file=h.example\\c8/l.gz:\nw:white:black@:method=exec:file=true -q:\n"),
        ["dump"] = new(
            Dump, typeof(InputException),
            "GREY|192.0.2.7|mx\\x7c|<Ann@example.org>|<bob@example.net>|1700000000|1700014400|1700014400|1|0\n"
            + "GREY|::1|<a>|<b>|1700000000|1700000900|1700014400|1|0\nWHITE|192.0.2.9|||1700000000|1700001800|1703112230|2|14\n"
            + "TRAPPED|198.51.100.4|1700086400\nSPAMTRAP|<lure@example.net>\n"),
        ["proxy"] = new(
            Proxy, typeof(FormatException),
            "PROXY TCP4 192.0.2.1 198.51.100.2 40000 25\r\n", "PROXY TCP6 ::1 2001:db8::1 1 25\r\n", "PROXY UNKNOWN\r\n",
            "\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x0c" + "abcdefghijkl", "\r\n\r\n\0\r\nQUIT\n\x21\x21\0\x24" + new string('a', 36)),
        ["sync"] = new(
            Sync, null, FromHex("000200106553f10065836700c000020100000004"),
            FromHex("000100206553f100c00002010004000400023c613e003c623e0068000000000000000004")),
        ["tls-trace"] = new(
            bytes => Require(WireTrace.Parse(bytes).All(step => IsPlain($"{step}"))), null,
            FromHex("16030100520100004e0303" + new string('0', 64) + "000004130100ff01000021"
                + "000000060004000001610010000500030268320" + "02b0003020304000a00030001" + "17"),
            FromHex("16030300320200002e0303" + new string('1', 64) + "001301000006002b00020304"
                + "140303000101" + "15030300020246" + "170303000100")),
        ["events"] = new(
            Events, null,
            "report|0.7|1700000000.000001|smtp-in|link-connect|00000000000000a1|<unknown>|error|192.0.2.1:1|[::1]:25",
            "report|0.4|1700000000.5|smtp-out|tx-rcpt|a1|0000000b|a|b@example.org|ok",
            "report|0.6|1.0|smtp-in|link-auth|a1|ann|pass",
            "report|0.7|1.0|smtp-in|filter-report|a1|builtin|greylist|defer rule=first-attempt"),
    };

    private static void Smtp(byte[] bytes)
    {
        using var buffer = new LineBuffer();
        var (dialogue, tarpit) = (new Dialogue(), new TarpitDialogue());
        foreach (var piece in bytes.Chunk(61))
        {
            for (var rest = piece.AsSpan(); !rest.IsEmpty;)
            {
                var space = buffer.Space().Span;
                var count = Math.Min(space.Length, rest.Length);
                rest[..count].CopyTo(space);
                buffer.Received(count);
                rest = rest[count..];
                while (buffer.TakeCommand() is { } command)
                {
                    tarpit.Hear(command);
                    Require(IsPlain(Text.Escape(command.Shown)));
                    if (dialogue.Handle(command).Path is not { } path)
                        continue;
                    Require(!path.Line.AsSpan().ContainsAny('\r', '\n', '\0'));
                    Require(new Mailbox(path.Mailbox).IsNull == (path.Mailbox.Length == 0));
                    dialogue.Defer(Replies.Greylisted, TimeSpan.Zero, atData: false);
                }
            }
        }
        Require(new MessageScanner().Scan(bytes).Length <= bytes.Length);
    }

    private static void Spf(byte[] bytes)
    {
        var text = Encoding.UTF8.GetString(bytes);
        MacroString.ParseExplanation(text)?.Expand(_ => "a.b-c+d@example.com");
        if (!SpfRecord.IsSpf(text))
            return;
        var record = SpfRecord.Parse(text);
        Require(record.Mistakes.Concat(record.Terms.Select(term => term.Text)).All(IsPlain));
        foreach (var name in record.Terms.Select(term => term.Target).Append(record.Explanation))
            name?.ExpandName(_ => "a.b-c+d.example.com");
    }

    /// <summary>The first byte chooses the kind of list.</summary>
    private static void Lists(byte[] bytes)
    {
        var lines = Lines([.. bytes.Skip(1)]);
        var kind = (char)bytes.FirstOrDefault();
        if (kind == 'd')
            Require(DomainList.Read(lines).Keys.All(name => DomainName.Parse(name.Value) == name));
        else if (kind == 'r')
            RecipientList.Read(lines).Find(new Mailbox("ann@example.org"));
        else
        {
            var syntax = kind switch { 'b' => TableSyntax.Blocklist, 's' => TableSyntax.SpamdSetup, _ => TableSyntax.Pf };
            var table = AddressTable.Read(lines, syntax, warning => Require(IsPlain(warning)));
            Require(table.Equals(AddressSet.Of(table.Networks.Select(network => Network.Parse($"{network}")))));
        }
    }

    private static void SpamdConfFile(byte[] bytes)
    {
        var path = Path.Combine(Path.GetTempPath(), "spamd.conf");
        File.WriteAllBytes(path, bytes);
        Require(new SpamdConf(path, warning => Require(IsPlain(warning))).Sources.All(source => source is not null));
    }

    private static void Dump(byte[] bytes)
    {
        var day = TimeSpan.FromDays(1);
        var options = new PolicyOptions
        {
            PassTime = default,
            GreyExpiry = day,
            WhiteExpiry = day,
            TrapExpiry = day,
            PrefixV4 = 24,
            PrefixV6 = 64,
            CanAdmit = true,
            AdmitWhenStoreFails = true,
            Observe = false,
            BlocklistOnly = false,
        };
        var once = Reprint(bytes);
        try
        {
            Require(Reprint(Encoding.UTF8.GetBytes(once)) == once);
        }
        catch (InputException) when (once.Length > TextFile.LongestLine)
        {
            // Escaping has made a line longer than any that we read.
        }
        catch (InputException error)
        {
            throw new InvalidOperationException("Our own dump was refused", error);
        }

        string Reprint(byte[] dump)
        {
            var changes = new SpamdbImport(Lines(dump), options, DateTimeOffset.FromUnixTimeSeconds(1_700_001_000)).ChangesTo([]);
            return string.Join('\n', changes.Triplets.Select(SpamdbDump.Line).Concat(changes.Entries.Select(SpamdbDump.Line)));
        }
    }

    private static void Proxy(byte[] bytes)
    {
        var length = 0;
        while (ProxyHeader.Missing(bytes.AsSpan(0, length)) is > 0 and var missing)
        {
            if ((length += missing) > bytes.Length)
                return;
        }
        if (ProxyHeader.Parse(bytes.AsSpan(0, length)) is { } origin)
            Require(ProxyHeader.Parse(ProxyHeader.V1(origin))?.Client == origin.Client
                && ProxyHeader.Parse(ProxyHeader.V2(origin))?.Client == origin.Client);
    }

    private static void Sync(byte[] bytes)
    {
        Require(SyncDatagram.Parse(bytes, "key"u8).Messages.Count == 0);
        foreach (var message in SyncDatagram.ParseItems(bytes) ?? [])
        {
            if (SyncDatagram.Write(message, 0, DateTimeOffset.UnixEpoch, "key"u8) is { } datagram)
                Require(SyncDatagram.Parse(datagram, "key"u8).Messages.SequenceEqual([message]));
        }
    }

    private static void Events(byte[] bytes)
    {
        var (_, fault, _) = EventLine.Parse(Encoding.UTF8.GetString(bytes));
        Require(IsPlain(fault ?? ""));
    }

    private static List<SourceLine> Lines(byte[] bytes) => [.. TextFile.Lines(new MemoryStream(bytes), "input")];

    private static string FromHex(string hex) => Encoding.Latin1.GetString(Convert.FromHexString(hex));

    private static bool IsPlain(string text) => !text.Any(char.IsControl);

    private static void Require(bool condition)
    {
        if (!condition)
            throw new InvalidOperationException("A property of the parser does not hold");
    }
}
