using System.Text;
using CsCheck;
using Greylist.PolicyService;

namespace Greylist.Tests.PolicyService;

public class RequestReaderTests
{
    [Fact]
    public void Attributes_come_in_any_order_and_unknown_ones_are_ignored()
    {
        var request = Read(
            "sender=first@example.com\r\nmail_version=3.9\nclient_name=MX.Example.COM\nreverse_client_name=unknown\n"
            + "sender=prvs=1=jörg@example.com\nclient_address=::ffff:192.0.2.1\nserver_address=fe80::1%eth0\nclient_port=4711\n"
            + "protocol_state=DATA\nrequest=smtpd_access_policy\n\r\n").Single();

        Assert.Equal((true, Stage.Data, 4711), (request.IsAccessPolicy, request.Stage, request.ClientPort));
        Assert.Equal(("prvs=1=jörg@example.com", ""), (request.Sender, request.Recipient));
        Assert.Equal(("mx.example.com", null), (request.ConfirmedName, request.ReverseName));
        Assert.Equal("192.0.2.1 fe80::1", $"{request.Client} {request.Server}");
    }

    [Theory]
    [InlineData("EHLO mx.example.com\r\n", "'EHLO mx.example.com' is not a line of the form name=value")]
    [InlineData("=value\n", "'=value' is not a line of the form name=value")]
    [InlineData("sender=a\0b\n", @"'sender=a\x00b' is not a line of the form name=value")]
    [InlineData("\n", "the request is empty")]
    public void Malformed_input_is_refused_at_its_line(string text, string cause) =>
        Assert.Equal(cause, Assert.Throws<FormatException>(() => Read(text)).Message);

    [Theory]
    [InlineData(1)]
    [InlineData(700)]
    [InlineData(int.MaxValue)]
    public void The_limit_is_on_each_request_however_it_arrives(int piece)
    {
        var helo = new string('x', RequestReader.LongestRequest - "helo_name=\n\n".Length);

        Assert.Equal([helo, helo], Read($"helo_name={helo}\n\nhelo_name={helo}\n\n", piece).Select(request => request.Helo));
        Assert.Throws<FormatException>(() => Read($"helo_name={helo}x\n\n", piece));
        Assert.Throws<FormatException>(() => Read($"helo_name={helo}xx", piece));
        Assert.Throws<FormatException>(() => Read(string.Concat(Enumerable.Repeat("a=b\n", 5000)), piece));
    }

    [Fact]
    public void Any_input_reads_alike_in_pieces_of_any_size()
    {
        var texts = Seeded.Soup(
            "sender=", "client_address=", "192.0.2.1", "helo_name=a\n", "sender=b\n\n", "\n", "\r", "=", "ü", "%", "\0",
            new string('x', 1500));
        var outcomes = Gen.Select(texts, Gen.Int[1, 40]).Cases().Select(each =>
        {
            Assert.Equal(Describe(each.Item1, int.MaxValue), Describe(each.Item1, each.Item2));
            return Describe(each.Item1, each.Item2);
        }).ToList();

        Assert.Contains("refused", outcomes);
        Assert.Contains("b a ", outcomes);

        static string Describe(string text, int piece)
        {
            try
            {
                return string.Join('|', Read(text, piece).Select(each => $"{each.Sender} {each.Helo} {each.Client}"));
            }
            catch (FormatException)
            {
                return "refused";
            }
        }
    }

    [Theory]
    [InlineData("127.0.0.1:10023", "127.0.0.1:10023", false)]
    [InlineData("10023", "127.0.0.1:10023", false)]
    [InlineData(" localhost:10023 ", "127.0.0.1:10023", false)]
    [InlineData("[::1]:10023", "[::1]:10023", false)]
    [InlineData("/run/a:b/policy", "/run/a:b/policy", false)]
    [InlineData("policy.sock", "policy.sock", false)]
    [InlineData("0.0.0.0:10023", "0.0.0.0:10023", true)]
    [InlineData("[2001:db8::1]:10023", "[2001:db8::1]:10023", true)]
    public void An_endpoint_is_a_port_or_a_path_and_warns_unless_it_is_local(string text, string meaning, bool warns) =>
        Assert.Equal((meaning, warns), (PolicyEndpoint.Parse(text).ToString(), PolicyEndpoint.Parse(text).Warning is not null));

    [Theory]
    [InlineData("")]
    [InlineData("127.0.0.1")]
    [InlineData("localhost")]
    [InlineData("70000")]
    [InlineData("mx.example.org:10023")]
    [InlineData("unix:private/policy")]
    public void Other_endpoints_are_refused(string text) => Assert.Throws<FormatException>(() => PolicyEndpoint.Parse(text));

    private static List<PolicyRequest> Read(string text, int piece = int.MaxValue)
    {
        var (reader, requests) = (new RequestReader(), new List<PolicyRequest>());
        for (var rest = Encoding.UTF8.GetBytes(text).AsSpan(); !rest.IsEmpty;)
        {
            var space = reader.Space().Span;
            var count = Math.Min(piece, Math.Min(space.Length, rest.Length));
            rest[..count].CopyTo(space);
            rest = rest[count..];
            reader.Received(count);
            while (reader.Next() is { } request)
                requests.Add(request);
        }
        return requests;
    }
}
