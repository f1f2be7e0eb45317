using System.Text;
using System.Text.RegularExpressions;
using CsCheck;
using Greylist.Proxy.Smtp;

namespace Greylist.Tests.Proxy.Smtp;

public class ParsingTests
{
    [Theory]
    [InlineData("MAIL FROM:<ann@example.com>", "ann@example.com", "")]
    [InlineData("mail from: <Ann@Example.com>", "Ann@Example.com", "")]
    [InlineData("MAIL   From :\t< ann@example.com >", "ann@example.com", "")]
    [InlineData("MAIL FROM:ann@example.com", "ann@example.com", "")]
    [InlineData("MAIL FROM:<\"a> b\"@example.com> SIZE=10", "\"a> b\"@example.com", "SIZE=10")]
    [InlineData("MAIL FROM:<@relay.example:ann@example.com>", "ann@example.com", "")]
    [InlineData("MAIL FROM:<j\xc3\xa0n@example.com> SMTPUTF8", "j\xe0n@example.com", "SMTPUTF8")]
    [InlineData("MAIL FROM:<>", "", "")]
    [InlineData("MAIL FROM: < >", "", "")]
    public void A_mailbox_is_read_for_certain_from_the_usual_spellings(string line, string mailbox, string parameters) =>
        Assert.Equal(new EnvelopePath(mailbox, parameters) { Line = line }, Path(line));

    [Theory]
    [InlineData("MAIL FROM:<Alert Service <ann@example.com>> SIZE=10", "ann@example.com", "SIZE=10")]
    [InlineData("MAIL FROM:ann@example.com AUTH=<>", "ann@example.com", "AUTH=<>")]
    [InlineData("MAIL FROM:<ann@example.com>SIZE=10 BODY=8BITMIME", "ann@example.com", "BODY=8BITMIME")]
    [InlineData("MAIL FROM:<<ann@example.com>>", "ann@example.com", "")]
    [InlineData("MAIL FROM: \"a@b\" <ann@example.com (c@d)>", "ann@example.com", "")]
    [InlineData("MAIL FROM:<ann@example.com", "ann@example.com", "")]
    [InlineData("MAIL FROM:<<>>", "", "")]
    [InlineData("MAIL FROM:<Cron Daemon> SIZE=10", "Cron Daemon", "SIZE=10")]
    [InlineData("RCPT TO:postmaster X=<bob@example.org>", "postmaster", "X=<bob@example.org>")]
    public void From_any_other_it_is_guessed(string line, string mailbox, string parameters) =>
        Assert.Equal(new EnvelopePath(mailbox, parameters) { Line = line, IsGuess = true }, Path(line));

    [Theory]
    [InlineData("MAIL FROM:")]
    [InlineData("MAIL FROM")]
    [InlineData("MAIL TO:<ann@example.com>")]
    public void Only_a_command_without_any_path_is_ours_to_refuse(string line) => Assert.Null(Path(line));

    [Fact]
    public void Any_path_is_read_and_one_that_is_certain_holds_nothing_but_its_mailbox()
    {
        var paths = Seeded.Soup("<", "<", ">", ">", "a", "@b", "\"", "\\", " ", "=", ":", "@", "(", ",").Cases(20_000)
            .Where(text => text.Trim() != "").Select(text => Path("RCPT TO:" + text)).ToList();
        var certain = paths.FindAll(path => !path.IsGuess);

        Assert.InRange(certain.Count, 500, 10_000);
        Assert.All(certain, path => Assert.Matches(
            $@"^RCPT TO: *(< *(@b(,@b)*:|@[ab]+:)?{Regex.Escape(path.Mailbox)} *>( |$)|{Regex.Escape(path.Mailbox)}$)",
            path.Line));
    }

    [Theory]
    [InlineData("RCPT TO:<postmaster>\rRCPT TO:<bob@example.org>", "RCPT TO:<postmaster> RCPT TO:<bob@example.org>")]
    [InlineData("RCPT TO:<postmaster\0@example.org>", "RCPT TO:<postmaster")]
    public void A_line_keeps_nothing_at_which_a_backend_might_split_it(string line, string kept) =>
        Assert.Equal(kept, Path(line).Line);

    [Theory]
    [InlineData("STARTTLSX")]
    [InlineData("\0QUIT")]
    [InlineData("")]
    public void A_line_without_a_verb_is_no_command(string line) =>
        Assert.Equal(Verb.Unknown, Command.Parse(Encoding.Latin1.GetBytes(line)).Verb);

    [Theory]
    [InlineData("\n", 1)]
    [InlineData("\r\n", 2)]
    [InlineData("\n\r\n", 1)]
    [InlineData("\r\r\nQUIT\n", 3)]
    [InlineData("\nMAIL FROM:<>\nRCPT TO:<bob>\nDATA\n", 1)]
    [InlineData("\nMAIL FROM:<>\r\nRCPT TO:<bob>\r\nDATA\r\nspam\r\n.\r\n", 0)]
    [InlineData("\nMail me soon.\n", 0)]
    [InlineData("\rQUIT\n", 0)]
    [InlineData("\0\n", 0)]
    public void A_doubtful_dot_is_meant_as_the_end_if_the_client_stops_or_goes_on_to_commands(string behind, int length) =>
        Assert.Equal(length, MessageScanner.MeantAsEnd(Encoding.Latin1.GetBytes(behind)));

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

    private static EnvelopePath Path(string line) => EnvelopePath.Parse(Command.Parse(Encoding.Latin1.GetBytes(line)));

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
