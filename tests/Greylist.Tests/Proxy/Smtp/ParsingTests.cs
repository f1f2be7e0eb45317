using System.Text;
using CsCheck;
using Greylist.Proxy.Smtp;

namespace Greylist.Tests.Proxy.Smtp;

public class ParsingTests
{
    [Theory]
    [InlineData("MAIL FROM:<ann@example.com>", "MAIL FROM:<ann@example.com>")]
    [InlineData("mail from: <Ann@Example.com>", "MAIL FROM:<Ann@Example.com>")]
    [InlineData("  MAIL   From :\t< ann@example.com >  ", "MAIL FROM:<ann@example.com>")]
    [InlineData("MAIL FROM:ann@example.com SIZE=10", "MAIL FROM:<ann@example.com> SIZE=10")]
    [InlineData("MAIL FROM:ann@example.com AUTH=<>", "MAIL FROM:<ann@example.com> AUTH=<>")]
    [InlineData("MAIL FROM:<ann@example.com>SIZE=10 BODY=8BITMIME", "MAIL FROM:<ann@example.com> SIZE=10 BODY=8BITMIME")]
    [InlineData("MAIL FROM:<<ann@example.com>>", "MAIL FROM:<ann@example.com>")]
    [InlineData("MAIL FROM: Ann Example <ann@example.com>", "MAIL FROM:<ann@example.com>")]
    [InlineData("MAIL FROM:<\"a> b\"@example.com>", "MAIL FROM:<\"a> b\"@example.com>")]
    [InlineData("MAIL FROM:<@relay.example:ann@example.com>", "MAIL FROM:<@relay.example:ann@example.com>")]
    [InlineData("MAIL FROM:<>", "MAIL FROM:<>")]
    [InlineData("MAIL FROM: < >", "MAIL FROM:<>")]
    [InlineData("MAIL FROM:", null)]
    [InlineData("MAIL TO:<ann@example.com>", null)]
    [InlineData("MAIL FROM:<ann@example.com", null)]
    [InlineData("MAIL FROM:<a@example.com> <b@example.com>", null)]
    [InlineData("MAIL FROM:\"open@example.com", null)]
    public void Sloppy_spellings_reach_the_backend_in_the_strict_one(string line, string strict)
    {
        var command = Command.Parse(Encoding.Latin1.GetBytes(line));

        Assert.Equal(Verb.Mail, command.Verb);
        Assert.Equal(strict, EnvelopePath.Parse(command.Argument, "FROM")?.ToCommand("MAIL FROM"));
    }

    [Fact]
    public void The_strict_spelling_always_holds_the_address_that_was_judged()
    {
        var parsed = Seeded.Soup("<", ">", "a", "@b", "\"", "\\", " ", "=", ":", "@").Cases(20_000)
            .Select(text => EnvelopePath.Parse("TO:" + text, "TO")).Where(path => path is not null).ToList();

        Assert.InRange(parsed.Count, 1000, 19_000);
        Assert.All(parsed, path => Assert.Equal(path, EnvelopePath.Parse(path.ToCommand("TO"), "TO")));
    }

    [Theory]
    [InlineData("RCPT TO:<postmaster>\rRCPT TO:<bob@example.org>")]
    [InlineData("RCPT TO:<postmaster\0@example.org>")]
    [InlineData("STARTTLSX")]
    [InlineData("")]
    public void A_line_that_a_backend_might_split_or_misread_is_no_command(string line) =>
        Assert.Equal(Verb.Unknown, Command.Parse(Encoding.Latin1.GetBytes(line)).Verb);

    [Theory]
    [InlineData("AUTH PLAIN c2VjcmV0", "AUTH")]
    [InlineData("c2VjcmV0", "(unrecognised line)")]
    [InlineData("Mail me the password", "Mail")]
    [InlineData("mail from: <ann@example.com>", "mail from: <ann@example.com>")]
    public void Credentials_and_stray_message_text_are_never_shown(string line, string shown) =>
        Assert.Equal(shown, Command.Parse(Encoding.Latin1.GetBytes(line)).Shown);

    [Fact]
    public void Lines_come_out_the_same_however_the_bytes_were_split() => Assert.All(
        Gen.Select(Seeded.Soup("NOOP", "\r\n", "\n", "\r", " ", new string('x', 1023)), Gen.Int[1, 3000]).Cases(),
        each => Assert.Equal(Commands(each.Item1, int.MaxValue), Commands(each.Item1, each.Item2)));

    [Fact]
    public void A_line_may_be_2048_bytes_with_its_line_end()
    {
        Assert.Equal(
            [Verb.Noop, Verb.Quit],
            Commands("NOOP " + new string('x', 2041) + "\r\nQUIT\r\n", 100).Select(command => command.Verb));
        Assert.Equal(
            [Verb.TooLong, Verb.Quit],
            Commands("NOOP " + new string('x', 2042) + "\r\nQUIT\r\n", 100).Select(command => command.Verb));
    }

    [Fact]
    public void No_server_can_see_a_message_end_before_we_do() => Assert.All(
        Gen.Select(Seeded.Soup("\r\n", "\n", "\r", ".", ".", "\0", "x"), Gen.Int[1, 6]).Cases(5000),
        each =>
        {
            var message = each.Item1 + "\r\n.\r\n";
            var passed = Filter(message, each.Item2);

            Assert.Equal(Filter(message, int.MaxValue), passed);
            Assert.EndsWith("\r\n.\r\n", "\r\n" + passed, StringComparison.Ordinal);
            Assert.DoesNotMatch(@"(^|[\r\n])\.[\r\n\x00]", passed[..^3]);
        });

    [Fact]
    public void A_well_formed_message_passes_untouched() => Assert.All(
        Seeded.Soup("..\r\n", "x.\r\n", "\r\n", "..x\r\n", "\xff\0.\0\r\n").Cases().Select(body => body + ".\r\n"),
        message => Assert.Equal(message, Filter(message + "QUIT\r\n", 2)));

    private static List<Command> Commands(string text, int fragment)
    {
        using var buffer = new LineBuffer();
        List<Command> commands = [];
        for (var rest = Encoding.Latin1.GetBytes(text).AsSpan(); !rest.IsEmpty;)
        {
            var space = buffer.Space().Span;
            var count = Math.Min(Math.Min(fragment, space.Length), rest.Length);
            rest[..count].CopyTo(space);
            buffer.Received(count);
            rest = rest[count..];
            while (buffer.TakeCommand() is { } command)
                commands.Add(command);
        }
        return commands;
    }

    private static string Filter(string message, int fragment)
    {
        var (scanner, bytes, passed) = (new MessageScanner(), Encoding.Latin1.GetBytes(message), new StringBuilder());
        for (int start = 0, end = 0; ;)
        {
            var (length, finding) = scanner.Scan(bytes.AsSpan(start..end));
            passed.Append(message, start, length).Append(finding == MessageScanner.Finding.DoubtfulDot ? "." : "");
            start += length;
            if (finding == MessageScanner.Finding.End)
                return passed.ToString();
            if (finding == MessageScanner.Finding.More)
                end = end < bytes.Length
                    ? (int)Math.Min((long)end + fragment, bytes.Length)
                    : throw new InvalidOperationException("No end found");
        }
    }
}
